"""Formulas: their values, their units, and what they refuse."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf

UNITS = {"u": "m s**-1", "v": "m/s", "tp": "m", "pr": "kg m-2 s-1", "2t": "K", "c": "degC", "sp": "Pa"}


@pytest.fixture
def data():
    values = np.random.default_rng(0).uniform(1, 2, (len(UNITS), 5, 2)).astype("f4")
    values[0, 1] = np.nan
    variables = {
        name: (("time", "lat"), one, {"units": units})
        for (name, units), one in zip(UNITS.items(), values, strict=True)
    }
    coords = {"time": xr.date_range("2000", periods=5), "lat": [0.0, 60]}
    return xr.Dataset({**variables, "height": ("lat", [1, 2], {"units": "m"})}, coords)


@pytest.mark.parametrize(
    ("formula", "plain", "units"),
    [
        ("hypot(u, v)", lambda d: np.hypot(d.u, d.v), "m s**-1"),
        ("sqrt(u**2 + v**2)", lambda d: np.hypot(d.u, d.v), "m s**-1"),
        ("(u + v) / 2", lambda d: (d.u + d.v) / 2, "m s**-1"),
        ("3.6 * max(u, v, 1.5)", lambda d: 3.6 * np.maximum(d.u, d.v).clip(1.5), "km h-1"),
        ("tp * 1000", lambda d: d.tp * 1000, "mm"),
        ("pr * 24 * 3600", lambda d: d.pr * 86400, "kg m-2 d-1"),
        ("pr * 10800", lambda d: d.pr * 10800, None),
        ("pr * 10800 [mm]", lambda d: d.pr * 10800, "mm"),
        ("`2t` - 273.15", lambda d: d["2t"] - 273.15, "degC"),
        ("-sp / 100", lambda d: -d.sp / 100, "hPa"),
        ("u * v / tp", lambda d: d.u * d.v / d.tp, "m s-2"),
        ("tp - height", lambda d: d.tp - d.height, "m"),
        ("tp * cos(radians(lat))", lambda d: d.tp * np.cos(np.radians(d.lat)), "m"),
        ("where(u > 1.5, tp, 0)", lambda d: d.tp.where(d.u > 1.5, 0).where(d.u.notnull()), "m"),
        ("tp / (v > 1.5)", lambda d: d.tp.where(d.v > 1.5), "m"),
    ],
)
def test_values_and_units(data, formula, plain, units):
    for given in (data, data.chunk(time=2)):
        made = xf.prepare(given, derive={"made": formula}).made
        np.testing.assert_allclose(made, plain(data), rtol=2e-5, atol=1e-6)
        assert made.attrs.get("units") == units
        assert made.dtype == np.float32
        assert made.history == f"made = {formula}"


def test_a_formula_may_use_another_and_replace_a_variable(data, tmp_path):
    data.to_netcdf(tmp_path / "all.nc")
    made = xf.open_dataset(
        tmp_path, variables="twice", derive={"twice": "tp + tp", "tp": "1000 * (tp + height)"}
    )
    assert list(made.data_vars) == ["height", "twice"]
    np.testing.assert_allclose(made.twice, 2000 * (data.tp + data.height), rtol=1e-6)
    assert made.twice.units == "mm"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("print(u)", "no function print"),
        ("np.hypot(u, v)", "not allowed"),
        ("u.values", "not allowed"),
        ("u[0]", "not allowed"),
        ("lambda: u", "not allowed"),
        ("[one for one in u]", "not allowed"),
        ("u + 'text'", "not allowed"),
        ("hypot(*u, v)", "not allowed"),
        ("sqrt(x=u)", "not allowed"),
        ("u if v else tp", "not allowed"),
        ("0 < u < 1", "not allowed"),
        ("u ^ 2", r"with \*\*"),
        ("max(u)", "two or more"),
        ("sqrt(u, v)", "1 argument"),
        ("u * 9**9**9", "not finite"),
        ("u; v", "cannot read"),
        ("2t - 273.15", "backticks"),
        ("-" * 500 + "u", "cannot read"),
        ("1 + 1", "names no variable"),
        ("", "a line of text"),
        ("wind", "no variable 'wind'"),
        ("`2t` - c", "mixes K with degC"),
        ("tp * 1000 + tp", "mixes mm with m"),
        ("other + 1", "depend on each other"),
    ],
)
def test_refusals(data, formula, message):
    with pytest.raises(ValueError, match=message):
        xf.prepare(data, derive={"made": formula, "other": "2 * made"})
