import weakref

import dask.array
import numpy as np
import pytest
import xarray as xr

from benchmarks import areas as study
from xext_failure import Status
from xext_failure.api.univariate.area_failure_probability import area_failure_probability

YEARLY = {"obs_per_year": 180}


def coast(values):
    return xr.DataArray(values, {"site": np.arange(len(values))}, ("site", "time"))


@pytest.fixture(scope="module")
def apart():
    return coast(np.random.default_rng(0).exponential(size=(12, 7200)))


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("5 independent", 1.1),
        ("20 identical", 1.1),
        ("50 logistic, 0.5", 1.25),
        ("Student coast of 60", 1.35),
        ("Gaussian coast of 60", 1.2),
        ("50 Gaussian, ρ = 0.7", 1.3),
    ],
)
def test_matches_the_truth_far_beyond_the_record(name, factor):
    assert np.abs(np.log(study.ratios(study.FIELDS[name], 1000, records=5).median())).max() < np.log(factor)


def test_the_importance_sampler_agrees_with_a_count():
    field = study.gaussian(study.smooth(12, 1, 3), dof=4)
    counted = (field.draw(np.random.default_rng(0), 60_000) < 0.02).any(axis=0).mean()
    assert field.union(0.02) == pytest.approx(counted, rel=0.06)


def test_more_independent_cells_than_the_record_has_extremes():
    ratios = study.ratios(study.independent(1500), 1e5, records=1, years=10)
    assert ratios.events.item() == pytest.approx(1, abs=0.05)


def test_an_area_that_fails_at_every_step_once_inflated_takes_the_bound():
    cells = coast(np.random.default_rng(0).exponential(size=(1500, 400)))
    found = area_failure_probability(cells, return_period=1e5, obs_per_year=20, skip_unfitted=True)
    assert found.status & Status.clipped_to_bound
    assert found.probability == found.probability_independent


def test_identical_cells_are_one_cell(apart):
    same = coast(np.tile(apart.values[0], (7, 1)))
    found = area_failure_probability(same, level=9.5, **YEARLY)
    assert found.area_return_period == pytest.approx(
        float(same[0].xext.return_period(9.5, **YEARLY).return_period)
    )
    assert found.probability == pytest.approx(float(found.probability_weakest_cell))
    dikes = xr.DataArray(np.linspace(9.5, 10, 7), dims="site")
    assert area_failure_probability(same, level=dikes, **YEARLY).probability == pytest.approx(
        float(found.probability), rel=0.05
    )


def test_a_travelling_storm_is_many_steps_and_one_event(apart):
    delayed = coast([np.roll(apart.values[0], delay) for delay in range(5)])
    found = area_failure_probability(delayed, return_period=100, **YEARLY)
    assert found.effective_cells == pytest.approx(5, rel=0.05)
    assert found.area_return_period == pytest.approx(100, rel=0.15)


def test_a_shared_season_is_no_dependence():
    time = xr.date_range("1981", periods=365 * 30, calendar="noleap", use_cftime=True)
    heat = np.random.default_rng(1).exponential(size=(150, time.size)) + 20 * (time.month == 7)
    found = area_failure_probability(coast(heat).assign_coords(time=time), return_period=1000)
    assert found.area_return_period == pytest.approx(1 / (1 - 0.999**150), rel=0.1)


@pytest.mark.parametrize("level", [-1, 1, 2.5, 5])
def test_agrees_with_the_count_at_low_levels(level):
    field = -np.log(study.FIELDS["Gaussian coast of 60"].draw(np.random.default_rng(2), 7200))
    found, count = (
        area_failure_probability(coast(field), level=level, **YEARLY),
        (field > level).any(axis=0).sum(),
    )
    assert found.n_failing_steps == count
    assert found.probability == pytest.approx(count / 7200, rel=0.1)
    assert bool(found.status & Status.below_threshold) == (
        level < float(coast(field).xext.fit(**YEARLY).threshold.max())
    )


def test_each_region_is_its_own_area(apart):
    labels = xr.DataArray([0, 0, 7, np.nan, 7, 3, 0, 7, np.nan, 0, 0, 7], {"site": apart.site})
    found = area_failure_probability(apart.chunk(site=5), level=9, regions=labels[::-1], **YEARLY).compute()
    assert found.region.values.tolist() == [0, 3, 7]
    for label in (0, 3, 7):
        alone = area_failure_probability(apart[labels == label], level=9, **YEARLY)
        xr.testing.assert_equal(found.sel(region=label, drop=True), alone)
        xr.testing.assert_equal(
            area_failure_probability(apart, level=9, over=labels == label, **YEARLY), alone
        )
    named = area_failure_probability(apart, level=9, regions=labels.astype(str), **YEARLY)
    assert named.probability.sel(region="7.0") == found.probability.sel(region=7)


def test_masked_cells_are_left_out(apart):
    rest = area_failure_probability(apart[2:], level=9, **YEARLY)
    xr.testing.assert_equal(area_failure_probability(apart.where(apart.site > 1), level=9, **YEARLY), rest)
    dikes = xr.full_like(apart.site, 9, float).where(apart.site > 1).chunk(4)
    xr.testing.assert_equal(
        area_failure_probability(apart, level=dikes, **YEARLY).compute(), rest.drop_vars("level")
    )
    assert area_failure_probability(apart * np.nan, level=9, **YEARLY).status == Status.no_data


def test_a_cell_that_cannot_be_fitted_shows(apart):
    data = apart.where(apart.site > 0, 0)
    failed = area_failure_probability(data, level=9, **YEARLY)
    assert np.isnan(failed.probability)
    assert failed.status & Status.constant
    assert (failed.n_cells, failed.n_unfitted_cells) == (11, 1)
    kept = area_failure_probability(data, level=9, skip_unfitted=True, **YEARLY)
    assert kept.probability == area_failure_probability(apart[1:], level=9, **YEARLY).probability
    assert kept.status & Status.much_missing_data


def test_levels_past_every_end_point_are_flagged(apart):
    found = area_failure_probability(-np.exp(-apart / 2), level=5, **YEARLY)
    assert (found.probability, found.area_return_period) == (0, np.inf)
    assert found.status & Status.level_past_end_point


def test_reads_each_chunk_once_and_lets_it_go():
    """A chunk that waited for a second pass would still be held when later ones are read."""
    alive, most = [], []

    def read(block_id=None):
        chunk = np.random.default_rng(block_id).exponential(size=(2, 1800))
        alive.append(weakref.ref(chunk))
        most.append(sum(one() is not None for one in alive))
        return chunk

    data = dask.array.map_blocks(read, chunks=((2,) * 30, (1800,)), meta=np.empty((0, 0)))
    found = area_failure_probability(coast(data), return_period=50, **YEARLY).compute(scheduler="synchronous")
    assert found.n_cells == 60
    assert len(most) == 30
    assert max(most) <= 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give one of level="),
        ({"level": 9, "return_period": 10}, "give one of level="),
        ({"return_period": 0.5}, "greater than 1"),
        ({"level": 9, "over": "time"}, "dimensions of the cells"),
        ({"level": 9, "regions": [1, 2]}, "takes a DataArray"),
        ({"level": 9, "regions": xr.DataArray([1, 2], dims="site")}, "regions has 2 cells"),
        ({"level": 9, "regions": xr.DataArray(np.arange(12), dims="site").chunk()}, r"load\(\)"),
    ],
)
def test_refuses(apart, options, message):
    with pytest.raises(ValueError, match=message):
        area_failure_probability(apart, **options, **YEARLY)


def test_does_not_guess_the_area_of_an_ensemble(apart):
    with pytest.raises(ValueError, match="give over="):
        area_failure_probability(apart.expand_dims(member=2), level=9, **YEARLY)
    grid = apart.rename(site="lat").expand_dims(member=2)
    assert area_failure_probability(grid, level=9, **YEARLY).probability.dims == ("member",)


def test_predicts_the_years_with_a_storm_over_iberia(shared):
    pressure = xr.load_dataset(shared / "data/ncep-iberia/NCEP_SLP.nc").SLP.squeeze()
    options = {"tail": "lower", "method": "decluster"}
    levels = pressure.xext.return_level(10, **options).return_level
    found = area_failure_probability(pressure, level=levels, **options)
    failing = (pressure < levels).any(["rlat", "rlon"])
    assert found.n_failing_steps == failing.sum()
    assert found.probability == pytest.approx(float(failing.mean()), rel=0.25)
    assert 1 / found.area_return_period == pytest.approx(
        float(failing.groupby("time.year").any().mean()), abs=0.14
    )
