"""The GPD of all exceedances, with the intervals estimator of θ (Cai et al. 2013, section 2)."""

from xext_failure.estimators.margins.over_threshold import gpd_method

METHOD = gpd_method(
    "fits a GPD to all exceedances and allows for their clustering", decluster=False, index=True
)
