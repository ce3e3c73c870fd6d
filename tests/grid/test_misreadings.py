"""Input that could be read in a way that its user did not mean gives no number."""

import numpy as np
import pytest
import xarray as xr

from xext_failure import Status, simulate


@pytest.fixture(scope="module")
def data():
    found = simulate.dataset(simulate.gaussian(0.5), 2, 14610)
    found.x.attrs["units"], found.y.attrs["units"] = "m", "m s-1"
    return found


def test_a_lower_tail_with_a_low_quantile(data):
    with pytest.raises(ValueError, match=r"give 0\.95 for the lowest 5%"):
        data.x.xext.return_level(100, tail="lower", threshold=0.05)
    with pytest.raises(ValueError, match=r"give 0\.9 for"):
        data.xext.tail_dependence("x", "y", tail=("upper", "lower"), threshold=(0.9, 0.1))


def test_a_level_in_other_units(data):
    feet, knots = (xr.DataArray(8.0, attrs={"units": units}) for units in ("ft", "knots"))
    for call in (
        lambda: data.x.xext.return_period(feet),
        lambda: data.x.xext.fit().xext.return_period(feet),
        lambda: data.x.xext.return_level(10, threshold_value=feet),
        lambda: data.x.xext.area_failure_probability(level=feet, over="cell"),
        lambda: data.xext.failure_probability("x", "y", level=(8, knots)),
        lambda: data.xext.fit("x", "y").xext.failure_probability(level=(feet, 8)),
    ):
        with pytest.raises(ValueError, match=r"is in (ft|knots) and its data are in m"):
            call()
    for units in ("m/s", "m s**-1", "furlongs"):
        found = data.y.xext.return_period(knots.assign_attrs(units=units))
        xr.testing.assert_equal(
            found.return_period.variable, data.y.xext.return_period(8).return_period.variable
        )


def test_joined_fits_with_different_options(data):
    fits = [data.x.xext.fit(), data.x.xext.fit(threshold=0.98), (-data.x).xext.fit(tail="lower")]
    found = xr.concat(fits, "fit number").xext.return_level(100)
    assert found.status.max("cell").values.tolist() == [0, 0, Status.outside_assumptions]
    np.testing.assert_array_equal(found.return_level[1], fits[1].xext.return_level(100).return_level)
    assert found.return_level[2].isnull().all()


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        ("D", {"months": [6, 7, 8], "obs_per_year": 365}, "has about 91"),
        ("5YS", {}, "steps of 5 years"),
        ("YS", {"months": [12, 1, 2]}, "give the season to resample="),
    ],
)
def test_time_options_that_contradict_the_axis(data, step, options, message):
    series = data.x if step == "D" else data.x.resample(time=step).max()
    with pytest.raises(ValueError, match=message):
        series.xext.return_level(10, method="gev", **options)


def test_dates_with_a_time_zone_are_read(data):
    series = data.x[0].to_series()
    aware = series.tz_localize("UTC").tz_convert("Asia/Tokyo").to_xarray()
    xr.testing.assert_equal(aware.xext.return_level(10), series.to_xarray().xext.return_level(10))
