"""Refuses a level whose units are plainly not the data's. Units that it does not know are left alone."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

# Each line is a quantity. Its units stand between bars, each with its spellings.
_KNOWN = """
m metre metres meter meters | cm | mm kgm-2 kg/m2 | km | ft foot feet | in inch inches
k kelvin degk | c degc celsius degreec degreesc degreecelsius degreescelsius | f degf fahrenheit
ms-1 m/s | kmh-1 km/h | kt kn knot knots | mph
pa | hpa mb mbar millibar millibars | kpa
kgm-2s-1 kg/m2/s mms-1 mm/s | mmh-1 mm/h mm/hr | mmd-1 mmday-1 mm/d mm/day kgm-2d-1 kgm-2day-1
m3s-1 m3/s | ft3s-1 ft3/s cfs
"""
_UNITS = {
    spelling: (quantity, unit)
    for quantity, line in enumerate(_KNOWN.splitlines())
    for unit, spellings in enumerate(line.split("|"))
    for spelling in spellings.split()
}


def _known(units: Any) -> tuple[int, int] | None:
    return _UNITS.get(re.sub(r"[\s*^._°]", "", str(units).lower()))


def kilometres_in(units: Any) -> float | None:
    """The length of a unit, or None if it is no length."""
    known = _known(units)
    return (1e-3, 1e-5, 1e-6, 1.0, 3.048e-4, 2.54e-5)[known[1]] if known and known[0] == 1 else None


def refuse_other_units(parameters: Mapping[str, Any], units: Sequence[str | None]) -> None:
    """`units` are those of the variables, whose own parameters end in their number."""
    for variable, own in enumerate(units):
        names = [f"target_{variable}", f"threshold_value_{variable}", *["target"] * (len(units) == 1)]
        for value in map(parameters.get, names):
            other = value.attrs.get("units") if isinstance(value, xr.DataArray) else None
            first, second = _known(own), _known(other)
            if first and second and first[0] == second[0] and first != second:
                raise ValueError(
                    f"a level is in {other} and its data are in {own}: convert it, and set its units"
                )
