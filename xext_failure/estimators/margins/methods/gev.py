"""The GEV of annual maxima, by maximum likelihood (Coles 2001, chapter 3)."""

from xext_failure.estimators.margins.annual import gev_method

METHOD = gev_method("fits a GEV to the annual maxima by maximum likelihood", by_likelihood=True)
