import numpy as np
import pytest
import xarray as xr

from benchmarks import climate_change as study
from xext_failure import Status, simulate
from xext_failure.api.multivariate.failure_change import failure_change

MODEL = simulate.MODELS["gaussian 0.5"]
EVENT = {"joint_return_period": 10}


@pytest.fixture(scope="module")
def periods():
    return study.periods(MODEL, 4)


def test_the_interval_covers_the_true_ratio():
    found = study.study(MODEL, EVENT, cells=20, n_boot=40)
    assert found["median"] == pytest.approx(found["truth"], rel=0.25)
    assert found["coverage"] >= 0.8
    assert found["upper / lower"] < 8


def test_is_failure_probability_at_todays_levels(periods):
    present, future = periods
    found = failure_change(present, future, "x", "y", return_period=(10, 20), window="2D")
    now = present.xext.failure_probability("x", "y", return_period=(10, 20), window="2D")
    then = future.xext.failure_probability("x", "y", level=(now.level_x, now.level_y), window="2D")
    np.testing.assert_allclose(found.joint_return_period_present, now.joint_return_period)
    np.testing.assert_allclose(found.joint_return_period_future, then.joint_return_period)
    np.testing.assert_allclose(found.probability_ratio, then.probability / now.probability)
    rates = [np.log1p(-1 / one.joint_return_period) for one in (then, now)]
    np.testing.assert_allclose(found.frequency_ratio, rates[0] / rates[1])


def test_the_joint_event_has_its_period_and_no_change_gives_one(periods):
    present = periods[0]
    found = failure_change(present, present, "x", "y", joint_return_period=[10, 200])
    asked = found.nominal_period.broadcast_like(found.level_x)
    again = present.xext.failure_probability("x", "y", level=(found.level_x, found.level_y))
    np.testing.assert_allclose(again.joint_return_period.transpose(*asked.dims), asked, rtol=0.02)
    np.testing.assert_allclose(found.return_period_x_present, found.return_period_y_present)
    np.testing.assert_allclose(found.frequency_ratio, 1, rtol=1e-6)


def test_both_periods_are_resampled(periods):
    """A record whose years are all alike has no bootstrap error, so the other period gives all the width."""
    varied = periods[0].isel(cell=0, time=slice(3650)).drop_vars("time")
    alike = varied.isel(time=np.tile(np.arange(365), 10))
    options = {"probability": (0.05, 0.05), "obs_per_year": 365, "ci": "percentile", "n_boot": 30}

    def width(present, future):
        found = failure_change(present, future, "x", "y", bootstrap="years", margins="gpd", **options)
        return float(found.probability_ratio_upper / found.probability_ratio_lower)

    assert width(alike, varied) > 1.2 * width(alike, alike)
    assert width(varied, alike) > 1.2 * width(alike, alike)
    assert width(varied, varied) > 1.2 * width(alike, alike)  # the two periods draw different years


@pytest.mark.parametrize("shifts", [{"x": 3, "y": 3}, {"x": 30, "y": 3}, {"x": 30, "y": 30}])
def test_levels_far_below_the_future_threshold_agree_with_the_count(shifts):
    present, future = study.periods(MODEL, 3, shifts)
    found = failure_change(present, future, "x", "y", **EVENT)
    counted = ((future.x > found.level_x) & (future.y > found.level_y)).mean("time")
    np.testing.assert_allclose(found.probability_future, counted, rtol=0.1)
    assert (found.status & Status.below_threshold).all()
    assert (found.joint_return_period_future < 1.1).all()


def test_a_level_past_the_future_end_point_is_flagged(periods):
    present, future = periods
    found = failure_change(present, -np.exp(-future / 2), "x", "y", ci="percentile", n_boot=10, **EVENT)
    assert (found.frequency_ratio == 0).all()
    assert (found.status & Status.level_past_end_point).all()
    assert (found.status & Status.unreliable_interval).all()


def test_a_failure_of_either_period_fails_the_cell(periods):
    present, future = (one.assign_coords(cell=range(4)) for one in periods)
    found = failure_change(
        present.where(present.cell != 0, 1), future.where(future.cell != 1), "x", "y", **EVENT
    )
    assert (found.status & Status.failures).values.tolist() == [Status.constant, Status.no_data, 0, 0]
    assert found.frequency_ratio.isnull().values.tolist() == [True, True, False, False]


def test_periods_may_differ_in_length_order_and_scenarios(periods):
    present, future = (one.assign_coords(cell=range(4)) for one in periods)
    future = future.isel(time=slice(9000))
    plain = failure_change(present, future, "x", "y", **EVENT)
    scenarios = xr.concat([future, future + 1], "scenario").isel(cell=slice(None, None, -1))
    found = failure_change(present, scenarios.chunk(cell=3), "x", "y", **EVENT).sortby("cell").compute()
    xr.testing.assert_equal(found.isel(scenario=0), plain)
    assert (found.frequency_ratio.diff("scenario") > 0).all()


@pytest.mark.parametrize(
    ("alter", "options", "message"),
    [
        (lambda ds: ds, {}, "exactly one of"),
        (lambda ds: ds, {**EVENT, "level": (1, 2)}, "exactly one of"),
        (lambda ds: ds, {"joint_return_period": (10, 10)}, "takes a pair"),
        (lambda ds: ds.x, EVENT, "takes a Dataset"),
        (lambda ds: ds.assign(x=ds.x.assign_attrs(units="mm")), EVENT, "one unit"),
        (lambda ds: ds.isel(time=slice(None, None, 2)), EVENT, "resample"),
        (lambda ds: ds.isel(cell=[0, 1]), EVENT, "the present has 4 cells"),
        (lambda ds: ds.rename(cell="site"), EVENT, "one grid"),
    ],
)
def test_refuses(periods, alter, options, message):
    present = periods[0].assign(x=periods[0].x.assign_attrs(units="m"))
    with pytest.raises(ValueError, match=message):
        failure_change(present, alter(periods[1]), "x", "y", **options)


def test_rain_with_wind_near_berlin(shared):
    present, future = (
        xr.merge(
            [xr.load_dataset(path) for path in (shared / "data/w5e5").glob(f"*_sim-{period}_*")],
            compat="no_conflicts",
        )
        for period in ("hist", "fut")
    )
    found = failure_change(present, future, "pr", "sfcWind", ci="percentile", n_boot=40, **EVENT)
    assert not (found.status & Status.failures).any()
    assert ((found.frequency_ratio_lower < found.frequency_ratio) & (found.frequency_ratio > 1)).all()
    counted = ((future.pr > found.level_x) & (future.sfcWind > found.level_y)).mean("time")
    assert 1 / 1.6 < found.probability_future.sum() / counted.sum() < 1.6
