import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

from tests.plot.tools import legend, limits_of, title
from xext_failure import plot

TARGET = {"return_period": (10, 10)}


@pytest.mark.parametrize(("tail", "extreme"), [("upper", "max"), ("lower", "min")])
def test_return_levels_show_each_method_and_the_annual_extremes(cell, ax, tail, extreme):
    drawing = plot.return_levels(cell.wind, tail=tail, threshold=0.97, ci=None, ax=ax)
    for method, own in (("auto", {"threshold": 0.97}), ("gev", {})):
        periods, levels = drawing[method].get_data()
        expected = cell.wind.xext.return_level(list(periods), method=method, tail=tail, **own).return_level
        np.testing.assert_allclose(levels, expected)
        np.testing.assert_allclose(drawing.data.return_level.sel(estimator=method), expected)
    periods, observed = drawing["observations"].get_data()
    yearly = np.sort(getattr(cell.wind.groupby("time.year"), extreme)())
    np.testing.assert_allclose(observed, yearly[::-1] if tail == "upper" else yearly)
    np.testing.assert_allclose(1 / periods, stats.mstats.plotting_positions(np.arange(20), 0.44, 0.44))
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Return period (years)")
    assert ax.get_ylabel().endswith("(m s⁻¹)")
    assert title(ax) == "Return levels of synthetic daily wind speed\n44.5°N 33.25°W, 1981–2000"


def test_the_band_is_the_first_methods_interval(cell, ax):
    options = {"ci": "delta", "confidence": 0.9}
    drawing = plot.return_levels(cell.wind, method=["gev", "gpd"], ax=ax, **options)
    periods = drawing["gev"].get_xdata()
    levels = cell.wind.xext.return_level(list(periods), method="gev", **options)
    expected = [levels.return_level_lower, levels.return_level_upper]
    np.testing.assert_allclose(limits_of(drawing["band"], periods), expected)
    assert "90% band of gev" in legend(ax)


def test_qq_puts_the_observed_against_the_fitted(cell, ax):
    checks, drawing = cell.rain.xext.diagnose(), plot.qq(cell.rain, ax=ax)
    np.testing.assert_allclose(drawing["points"].get_data(), [checks.qq_fitted, checks.qq_observed])
    assert drawing["points"].get_ydata().max() == pytest.approx(cell.rain.max().item())
    np.testing.assert_allclose(limits_of(drawing["band"], checks.qq_fitted)[0], checks.qq_lower)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Fitted (mm day⁻¹)", "Observed (mm day⁻¹)")


def test_threshold_stability_is_the_fit_at_each_threshold(cell, ax):
    drawing = plot.threshold_stability(cell.wind, thresholds=[0.9, 0.98], threshold=0.96, ax=ax)
    fits = cell.wind.xext.fit(threshold=[0.9, 0.96, 0.98])
    thresholds, shapes = drawing["estimates"].get_data()
    np.testing.assert_allclose(thresholds, cell.wind.quantile([0.9, 0.98]), rtol=1e-3)
    np.testing.assert_allclose(shapes, fits.xi[::2], atol=1e-4)
    assert drawing["threshold"].get_xdata()[0] == pytest.approx(np.quantile(cell.wind, 0.96), rel=1e-3)


def test_acer_has_a_line_for_each_order(cell, ax):
    drawing = plot.acer(cell.wind, order=2, level=[14, 10, 12], ax=ax)
    above = cell.wind.values[:, None] > [10, 12, 14]
    first, second = above.mean(0), (above[1:] & ~above[:-1]).sum(0) / (~above[:-1]).sum(0)
    np.testing.assert_allclose(drawing["order 1"].get_data(), [[10, 12, 14], first], rtol=0.01)
    np.testing.assert_allclose(drawing["order 2"].get_ydata(), second, rtol=0.01)
    assert (ax.get_yscale(), legend(ax)) == ("log", ["order 1", "order 2"])


def test_concordance_shows_each_method_at_each_threshold(cell, ax):
    drawing = plot.concordance(
        cell, "rain", "wind", method=["empirical", "structure"], thresholds=[0.95, 0.9], ax=ax, **TARGET
    )
    for method in ("empirical", "structure"):
        expected = [
            cell.xext.failure_probability("rain", "wind", method=method, threshold=one, **TARGET).probability
            for one in (0.9, 0.95)
        ]
        np.testing.assert_allclose(drawing[method].get_data(), [[0.9, 0.95], expected])
        np.testing.assert_allclose(drawing.data.probability.sel(estimator=method), expected)


def test_auto_is_its_default_answer_and_does_not_pass_for_stable(cell, ax):
    line = plot.concordance(cell, "rain", "wind", method="auto", level=(60, 18), ax=ax)["auto"]
    default = cell.xext.failure_probability("rain", "wind", level=(60, 18)).probability
    np.testing.assert_allclose(line.get_ydata(), default.item())
    assert (line.get_linestyle(), line.get_marker(), legend(ax)) == ("--", "None", ["auto, no threshold"])


def test_return_curves_shade_the_corner_beyond_the_rarest_design_point(cell, ax):
    drawing = plot.return_curves(cell, "rain", "wind", [50, 5], ax=ax)
    curve = cell.xext.return_curve("rain", "wind", 50)
    np.testing.assert_allclose(drawing["observations"].get_data(), [cell.rain, cell.wind])
    np.testing.assert_allclose(drawing["50 years"].get_data(), [curve.level_x, curve.level_y])
    corner = drawing["region"].get_paths()[0].vertices.min(axis=0)
    np.testing.assert_allclose(corner, [curve.design_x, curve.design_y])
    assert drawing.data.region_return_period == pytest.approx(50, rel=0.02)


def test_a_lower_tail_turns_the_region_over(cell, ax):
    pair = cell.assign(calm=-cell.wind)
    drawing = plot.return_curves(pair, "rain", "calm", level=(30, -14), tail=("upper", "lower"), ax=ax)
    count = int(((cell.rain > 30) & (cell.wind > 14)).sum())
    assert drawing["failures"].get_xdata().size == count > 0
    assert f"time steps in it: {count}" in legend(ax)
    region = drawing["region"].get_paths()[0]
    assert [region.contains_point(at) for at in ((31, -15), (31, -13), (29, -15))] == [True, False, False]


def test_a_rule_is_shaded_where_it_holds(cell, ax):
    rule = {"fails": lambda rain, wind, most: rain + 3 * wind > most, "args": {"most": 110}}
    drawing = plot.return_curves(cell, "rain", "wind", ax=ax, **rule)
    region = drawing["region"].get_paths()[0]
    assert [region.contains_point(at) for at in ((52, 20), (48, 20))] == [True, False]
    np.testing.assert_array_equal(drawing.data.fails, cell.rain + 3 * cell.wind > 110)
    period = cell.xext.failure_set_probability("rain", "wind", **rule).return_period.item()
    assert f"failure region: {period:.3g} years" in legend(ax)


def test_with_a_window_each_x_stands_with_the_most_extreme_y(cell, ax):
    drawing = plot.return_curves(cell, "rain", "wind", window=("1D", "1D"), ax=ax)
    expected = cell.wind.rolling(time=3, center=True, min_periods=1).max()
    np.testing.assert_allclose(drawing["observations"].get_ydata(), expected)


def test_the_backtest_sums_the_cells_that_it_is_given(grid, ax):
    whole = grid.xext.backtest("rain", "wind", method=["auto", "empirical"], probability=[0.03, 0.01])
    part = whole.isel(lat=[1, 2])
    drawing = plot.backtest(part, ax=ax)
    observed = part.observed.sum(["lat", "lon"]).values
    assert [line[0, 1] for line in drawing["observed"].get_segments()] == observed.tolist()
    for method in ("auto", "empirical"):
        expected = part.predicted_held_out.sel(estimator=method).sum(["lat", "lon"])
        np.testing.assert_allclose(drawing[method].get_ydata(), expected)
    box = drawing["interval"][0].get_bbox()
    tails = stats.poisson.sf(observed[0] - 1, box.y0), stats.poisson.cdf(observed[0], box.y1)
    assert tails == pytest.approx((0.025, 0.025))
    assert [text.get_text() for text in ax.get_xticklabels()] == ["3%", "1%"]
    assert "8 cells together" in title(ax)
    selected = plot.backtest(part.sel(estimator="empirical"), ax=ax)
    assert selected.data.estimator.values.tolist() == ["empirical"]


PICTURES = {
    "return_levels": lambda data, **more: plot.return_levels(data.rain, ci=None, **more),
    "qq": lambda data, **more: plot.qq(data.rain, **more),
    "threshold_stability": lambda data, **more: plot.threshold_stability(data.rain, **more),
    "acer": lambda data, **more: plot.acer(data.rain, **more),
    "concordance": lambda data, **more: plot.concordance(
        data, "rain", "wind", method=["auto", "gpd"], thresholds=[0.9, 0.95], **TARGET, **more
    ),
    "return_curves": lambda data, **more: plot.return_curves(data, "rain", "wind", **more),
    "backtest": lambda data, **more: plot.backtest(data, "rain", "wind", **more),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", PICTURES)
def test_a_cell_without_data_is_drawn_and_says_so(grid, ax, name):
    with pytest.warns(UserWarning, match="No cell has a value"):
        assert PICTURES[name](grid.isel(lat=0, lon=0), ax=ax).ax is ax
    ax.figure.draw_without_rendering()
    words = [text.get_text() for text in ax.texts] + (legend(ax) if ax.get_legend() else [])
    assert "no data" in " ".join(words)


@pytest.mark.parametrize("name", [name for name in PICTURES if name != "backtest"])
def test_a_whole_grid_is_refused_with_a_selection_that_works(grid, ax, name):
    with pytest.raises(ValueError, match=r"one cell.*\.isel\(lat=0, lon=0\)"):
        PICTURES[name](grid, ax=ax)


def test_without_axes_a_picture_gets_a_figure_of_its_own(cell):
    drawing = plot.acer(cell.rain)
    assert drawing.figure is pyplot.gcf()
    pyplot.close(drawing.figure)
