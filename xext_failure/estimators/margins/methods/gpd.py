"""The GPD of all exceedances, taken to be independent (Coles 2001, chapter 4)."""

from xext_failure.estimators.margins.over_threshold import gpd_method

METHOD = gpd_method("fits a GPD to all exceedances as if they were independent", decluster=False, index=False)
