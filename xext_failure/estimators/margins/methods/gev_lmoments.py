"""The GEV of annual maxima, by L-moments (Hosking 1990)."""

from xext_failure.estimators.margins.annual import gev_method

METHOD = gev_method("fits a GEV to the annual maxima by L-moments", by_likelihood=False)
