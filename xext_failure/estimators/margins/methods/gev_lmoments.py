"""The GEV of annual maxima, by L-moments (Hosking 1990)."""

from dataclasses import replace

from xext_failure.estimators.margins.annual import gev_method

# One great value lifts the shape, and the replicates without it would, if all mirrored, lift the lower limit.
METHOD = replace(
    gev_method("fits a GEV to the annual maxima by L-moments", by_likelihood=False), mirrored_share=2 / 3
)
