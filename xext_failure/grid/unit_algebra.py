"""The units of a product, of a converted value and of a summed rate. None stands for unknown units."""

import math
import re
from typing import Any

Powers = dict[str, float]  # {"m": 1, "s": -1}; empty for a pure number

_SYMBOLS = {
    "s": "sec second seconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "d": "day days",
    "month": "mon months",
    "year": "yr years",
    "m": "meter meters metre metres",
    "mm": "millimeter millimeters millimetre millimetres",
    "K": "kelvin degk",
    "degC": "degc celsius °c deg_c degree_c degrees_c degree_celsius degrees_celsius",
    "degF": "degf fahrenheit °f deg_f degree_fahrenheit degrees_fahrenheit",
    "hPa": "hpa mb mbar millibar millibars",
    "knot": "kn kt knots",
    "degree": "deg degrees",
}
_SPELLINGS = {word: symbol for symbol, words in _SYMBOLS.items() for word in words.split()}
_PHRASES = {"m of water equivalent": "m", "cfs": "ft3 s-1", "cumecs": "m3 s-1", "(0 - 1)": "1"}
_TERM = re.compile(r"([A-Za-z_%°]+)(-?\d+)?")
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_CALENDAR_MONTHS = {"month": 1, "year": 12}
# A number in the first unit, times the factor, is one in the second.
_CONVERSIONS = [
    ("m", 1000, "mm"),
    ("m", 100, "cm"),
    ("m", 3.2808, "ft"),
    ("km", 1000, "m"),
    ("cm", 10, "mm"),
    ("in", 25.4, "mm"),
    ("hPa", 100, "Pa"),
    ("kPa", 1000, "Pa"),
    ("m s-1", 3.6, "km h-1"),
    ("m s-1", 1.9438, "knot"),
    ("m s-1", 2.2369, "mph"),
    ("m", 9.8067, "m2 s-2"),
    ("degC", 1.8, "degF"),
]
_FREEZING = 273.15


def parse(units: Any) -> Powers | None:
    """Read units such as `kg m**-2 s**-1`, `mm/day` and `mm per hour`."""
    if not isinstance(units, str) or not units.strip():
        return None
    text = re.sub(r"(?i)^deg(rees?)? (?=[cfk])", "deg_", _PHRASES.get(units.strip(), units.strip()))
    text = re.sub(r"\*\*|\^|[{}]", "", text).translate(str.maketrans("⁻¹²³", "-123"))
    powers: Powers = {}
    for index, side in enumerate(re.split(r"/| per ", text)):
        for word in re.findall(r"[^\s.*·()]+", side):
            if word == "1":
                continue
            if not (term := _TERM.fullmatch(word)):
                return None
            symbol = _SPELLINGS.get(term[1].lower(), term[1])
            powers = product(powers, {symbol: int(term[2] or 1)}, -1 if index else 1)
    return powers


def spell(powers: Powers | None) -> str | None:
    if powers is None or any(power % 1 for power in powers.values()):
        return None
    ordered = sorted(powers.items(), key=lambda term: term[1] < 0)
    return " ".join(symbol + (f"{power:g}" if power != 1 else "") for symbol, power in ordered) or "1"


def product(first: Powers, second: Powers, exponent: float = 1) -> Powers:
    """The first times a power of the second."""
    powers = {symbol: first.get(symbol, 0) + exponent * second.get(symbol, 0) for symbol in first | second}
    return {symbol: power for symbol, power in powers.items() if abs(power) > 1e-9}


def are_alike(first: Powers, second: Powers) -> bool:
    """Whether two values may be added. A kilogram of water on a square metre is a millimetre deep."""
    ratio, water = product(first, second, -1), {"kg": 1.0, "m": -2.0, "mm": -1.0}
    return not ratio or ratio in (water, product({}, water, -1))


def scaled(powers: Powers, factor: float) -> Powers | None:
    """The units of a value times a number, which may be a conversion or a mere coefficient."""
    factor = abs(factor)
    if math.isclose(factor, 1):
        return powers
    for other, ratio in ((powers, 1.0), *_other_rates(powers)):
        if math.isclose(factor, ratio):
            return other
        for one, size, another in _CONVERSIONS:
            for old, new, by in ((one, another, size), (another, one, 1 / size)):
                before, after = parse(old) or {}, parse(new) or {}
                if before.items() <= other.items() and math.isclose(factor, ratio * by, rel_tol=3e-3):
                    return product(after, product(other, before, -1))
    # A large factor converts to something, and to keep the old units would mislabel it.
    return powers if 0.1 < factor < 10 else None


def _other_rates(powers: Powers) -> list[tuple[Powers, float]]:
    """The same rate over other units of time, with the factor that leads there."""
    return [
        (product(powers, {old: 1, new: -1}), _SECONDS[new] / _SECONDS[old])
        for old in _SECONDS
        for new in _SECONDS
        if powers.get(old) == -1 and new != old
    ]


def shifted(powers: Powers, offset: float) -> Powers:
    """The units of a value plus a number."""
    for old, new, by in (("K", "degC", -_FREEZING), ("degC", "K", _FREEZING)):
        if powers == {old: 1} and abs(offset - by) < 0.2:
            return {new: 1}
    return powers


def summed_rate(units: Any, year_seconds: float) -> tuple[str | None, float, int] | None:
    """For a rate: the units of its total, and its unit of time in seconds and in months (0 for less)."""
    powers = parse(units) or {}
    if powers.get("W") == 1:
        powers = product({"J": 1, "s": -1}, product(powers, {"W": -1}))
    for symbol in (*_SECONDS, *_CALENDAR_MONTHS):
        if powers.get(symbol) == -1:
            months = _CALENDAR_MONTHS.get(symbol, 0)
            return (
                spell(product(powers, {symbol: 1})),
                _SECONDS.get(symbol, year_seconds * months / 12),
                months,
            )
    return None
