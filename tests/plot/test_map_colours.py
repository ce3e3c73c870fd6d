import subprocess
import sys

import numpy as np
import pytest
from matplotlib import colors

from tests.plot.tools import colour_at, legend, result, ticks, title
from xext_failure import Status, plot
from xext_failure.plot.maps.field_map import GAP_COLOURS


@pytest.mark.parametrize(
    ("name", "values", "labels"),
    [
        ("joint_return_period", [10, 1e5], ["10", "100", "1,000", "10,000", "100,000"]),
        ("return_period", [9, 120], ["10", "20", "50", "100"]),
        ("return_period", [5.3, 21], ["7", "10", "15", "20"]),
        ("return_period", [3.3, 3.9], ["3.4", "3.6", "3.8"]),
        ("probability", [1e-7, 1e-3], ["10⁻⁷", "10⁻⁶", "10⁻⁵", "10⁻⁴", "10⁻³"]),
        ("probability_upper", [1e-5, 2e-4], ["10⁻⁵", "2×10⁻⁵", "5×10⁻⁵", "10⁻⁴", "2×10⁻⁴"]),
    ],
)
def test_periods_and_probabilities_have_a_log_scale_with_round_ticks(ax, name, values, labels):
    drawing = plot.map(result(name, [values]), name, ax=ax)
    norm = drawing["cells"].norm
    assert norm(np.sqrt(np.prod(values))) == pytest.approx(0.5)
    assert [norm.vmin, norm.vmax] == pytest.approx(values)
    assert ticks(drawing["colorbar"].ax.yaxis) == labels


@pytest.mark.parametrize("name", ["amplification", "frequency_ratio"])
def test_a_ratio_diverges_about_one(ax, name):
    cells = plot.map(result(name, [[0.5, 3, 100]]), ax=ax)["cells"]
    assert cells.norm([0.01, 1, 100]).tolist() == pytest.approx([0, 0.5, 1])
    less, same, more = cells.to_rgba(np.array([0.1, 1, 10]))
    assert less[2] > less[0]
    assert more[0] > more[2]
    assert same[:3].min() > 0.95


def test_the_risky_end_is_dark_for_periods_and_probabilities_alike(ax):
    for name, risky, safe in (("return_period", 10, 1000), ("probability", 1e-3, 1e-6)):
        cells = plot.map(result(name, [[risky, safe]]), ax=ax)["cells"]
        assert sum(cells.to_rgba(risky)) + 1 < sum(cells.to_rgba(safe))


def test_a_shape_is_centred_on_zero(ax):
    norm = plot.map(result("xi", [[-0.1, 0.3]]), ax=ax)["cells"].norm
    assert (norm.vmin, norm.vmax) == pytest.approx((-0.3, 0.3))


def test_p_values_have_one_scale_so_that_none_looks_small_by_comparison(ax):
    norm = plot.map(result("p_value", [[0.4, 0.9]]), ax=ax)["cells"].norm
    assert (norm.vmin, norm.vmax) == pytest.approx((0.001, 1))


def test_one_huge_period_leaves_the_others_their_colours(ax):
    drawing = plot.map(result("return_period", [[10, 100, 1e40]]), ax=ax)
    assert drawing["cells"].norm.vmax == pytest.approx(1e7)
    assert drawing["colorbar"].extend == "max"


def test_the_scale_can_be_chosen(ax):
    chosen = {"scale": "linear", "vmin": 0, "vmax": 50, "cmap": "Greens"}
    drawing = plot.map(result("return_period", [[10, 100]]), ax=ax, **chosen)
    assert drawing["cells"].norm(25) == 0.5
    assert drawing["cells"].cmap.name == "Greens"
    assert drawing["colorbar"].extend == "max"


@pytest.mark.parametrize(
    ("name", "units", "label"),
    [
        ("return_level", "kg m-2 s-1", "Return level (kg m⁻² s⁻¹)"),
        ("level_x", "degC", "Level (°C)"),
        ("joint_return_period", "year", "Joint return period (years)"),
        ("joint_return_period", "yr", "Joint return period (years)"),
        ("probability", "1", "Probability per step"),
    ],
)
def test_the_bar_names_the_units(ax, name, units, label):
    assert plot.map(result(name, [[0.1, 0.2]], units=units), ax=ax)["colorbar"].ax.get_ylabel() == label


def test_a_critical_layer_level_has_the_units_of_its_variable(grid, ax):
    levels = grid.xext.critical_layer_level(["rain", "wind"], probability=0.001, check_tail=False)
    drawing = plot.map(levels.sel(variable="wind"), ax=ax)
    assert drawing["colorbar"].ax.get_ylabel() == "Return level (m s⁻¹)"
    assert "m s-1" not in title(ax)


def test_the_title_keeps_the_case_of_a_name_and_says_what_was_selected(ax):
    fit = result("xi_x", [[0.1, 0.2]], long_name="pr: shape").assign_attrs(variables="pr wind")
    plot.map(fit.assign_coords(return_period=((), 100.0, {"units": "year"})), ax=ax)
    assert title(ax) == "pr: shape\nreturn period 100 years"


def test_each_kind_of_gap_has_its_colour_and_its_key(ax):
    values = [[10, np.nan, np.nan, np.inf, 100]]
    status = [[0, Status.no_data, Status.constant, 0, 0]]
    drawing = plot.map(result("return_period", values, status), ax=ax)
    assert drawing["cells"].get_array().mask.tolist() == [[False, True, True, True, False]]
    for lon, kind in ((11, "no data"), (12, "failed"), (13, "infinite")):
        assert colour_at(ax, lon, 50) == pytest.approx(colors.to_rgba(GAP_COLOURS[kind]))
    assert len(set(colors.to_rgb(GAP_COLOURS["failed"]))) == 1
    assert legend(ax) == ["no data", "failed: constant", "infinite"]


def test_a_probability_of_zero_is_not_taken_for_a_failure(ax):
    plot.map(result("probability", [[0, 1e-4]], [[Status.no_joint_events, 0]]), ax=ax)
    assert legend(ax) == ["zero", "doubtful: no joint events"]


def test_a_map_of_failures_has_no_bar(ax):
    drawing = plot.map(result("return_period", [[np.nan, np.nan]], Status.too_few_extremes), ax=ax)
    assert "colorbar" not in drawing.artists
    assert legend(ax) == ["failed: too few extremes"]


@pytest.mark.parametrize(
    ("hatch", "expected"), [(True, [11, 12]), (Status.heavy_ties, [11]), (False, [])], ids=str
)
def test_just_the_doubtful_cells_are_hatched(ax, hatch, expected):
    status = [[0, Status.heavy_ties, Status.short_record, Status.constant | Status.heavy_ties]]
    drawing = plot.map(result("return_level", [[1, 0, 9, np.nan]], status), ax=ax, hatch=hatch)
    paths = [patch.get_path() for patch in drawing["hatches"] if patch.get_hatch()]
    assert [lon for lon in range(10, 14) if any(path.contains_point((lon, 50)) for path in paths)] == expected


def test_hatches_contrast_with_their_cells(ax):
    drawing = plot.map(result("return_level", [[0, 9]], Status.heavy_ties), ax=ax)
    on_light, on_dark = drawing["hatches"]
    assert on_light.get_path().contains_point((10, 50))
    assert (on_light.get_edgecolor()[0], on_dark.get_edgecolor()[0]) == (0, 1)


def test_a_masked_result_has_no_data_outside_the_mask(ax):
    whole = result("return_level", [[1, 2, 3]])
    plot.map(whole.where(whole.lon > 10), ax=ax)
    assert legend(ax) == ["no data"]


def test_flags_are_drawn_as_classes(ax):
    attrs = {"flag_values": [0, 1], "flag_meanings": "not_rejected rejected"}
    drawing = plot.map(result("rejected", [[1, 0]], **attrs), ax=ax)
    assert ticks(drawing["colorbar"].ax.yaxis) == ["not rejected", "rejected"]


def test_a_lazy_result_shows_its_main_variable(grid, ax):
    risk = grid.chunk(lat=2).xext.failure_probability("rain", "wind", return_period=(10, 10))
    shown = plot.map(risk, ax=ax)["cells"].get_array().filled(np.nan)
    np.testing.assert_array_equal(shown, risk.joint_return_period)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "risk"}, "choose from xi, status"),
        ({"variable": "status"}, "hatch="),
        ({"scale": "log"}, "scale='linear'"),
        ({"vmin": 2, "vmax": 1}, "less than vmax"),
        ({"hatch": "ties"}, "xf.Status"),
    ],
)
def test_a_mistake_is_refused_with_its_cure(ax, options, message):
    with pytest.raises(ValueError, match=message):
        plot.map(result("xi", [[-0.1, 0.2]]), ax=ax, **options)


def test_a_further_dimension_is_refused_with_a_selection_that_works(ax):
    levels = result("return_level", [[1, 2]]).expand_dims(return_period=[10, 100])
    with pytest.raises(ValueError, match=r"\.sel\(return_period=10\)"):
        plot.map(levels, ax=ax)


def test_without_matplotlib_the_message_names_the_install_command():
    code = "import sys; sys.modules['matplotlib'] = None; import xext_failure; xext_failure.plot"
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "pip install 'xext-failure[plot]'" in errors.splitlines()[-1]
