"""The GPD of cluster maxima, after the automatic declustering of Ferro and Segers (2003)."""

from xext_failure.estimators.margins.over_threshold import gpd_method

METHOD = gpd_method("fits a GPD to the peaks of clusters of exceedances", decluster=True, index=True)
