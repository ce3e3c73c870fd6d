import numpy as np
import pytest
from matplotlib import colors

from tests.plot.tools import colour_at, legend, result
from xext_failure import Status, plot
from xext_failure.plot.maps.field_map import GAP_COLOURS


def test_each_kind_of_gap_has_its_colour_and_its_key(ax):
    values = [[10, np.nan, np.nan, np.inf, 100]]
    status = [[0, Status.no_data, Status.constant, 0, 0]]
    drawing = plot.map(result("return_period", values, status), ax=ax)
    assert drawing["cells"].get_array().mask.tolist() == [[False, True, True, True, False]]
    for lon, kind in ((11, "no data"), (12, "failed")):
        assert colour_at(ax, lon, 50) == pytest.approx(colors.to_rgba(GAP_COLOURS[kind]))
    assert len(set(colors.to_rgb(GAP_COLOURS["failed"]))) == 1
    assert legend(ax) == ["no data", "failed: constant", "infinite"]


def test_an_infinite_ratio_is_darker_than_any_other_and_so_is_zero(ax):
    plot.map(result("probability_ratio", [[0, 1e-9, 1e9, np.inf]]), ax=ax)
    zero, least, most, infinite = colour_at(ax, np.arange(10.2, 14), np.full(4, 50.2))[:, :3]
    assert zero.sum() < least.sum()
    assert infinite.sum() < most.sum()
    assert (zero.argmax(), infinite.argmax()) == (2, 0)
    assert legend(ax) == ["infinite", "zero"]


@pytest.mark.parametrize(("name", "neutral"), [("probability_ratio", 1), ("intensity_change", 0)])
def test_dots_mark_the_intervals_that_exclude_no_change(ax, name, neutral):
    change = result(name, neutral + np.array([[0.5, 0.5, -0.5, -0.5]]), [[0, Status.heavy_ties, 0, 0]])
    width = np.array([0.4, 0.6, 0.4, 0.6])
    change = change.assign({f"{name}_lower": change[name] - width, f"{name}_upper": change[name] + width})
    drawing = plot.map(change.assign_attrs(confidence=0.9), name, ax=ax)
    assert sorted(x for dots in drawing["stipples"] for x, _ in dots.get_offsets()) == [10, 12]
    assert legend(ax) == [f"90% interval excludes {neutral}", "doubtful: heavy ties"]
    assert plot.map(change, name, ax=ax, stipple=False)["stipples"] == []


def test_a_fine_grid_is_stippled_where_a_test_rejects(ax):
    checks = result("p_value", np.tile(np.linspace(0.001, 1, 50), (30, 1)))
    drawing = plot.map(checks.assign(rejected=checks.p_value < 0.05), ax=ax)
    paths = [patch.get_path() for patch in drawing["stipples"]]
    assert [lon for lon in range(10, 60) if any(one.contains_point((lon, 60)) for one in paths)] == [
        10,
        11,
        12,
    ]
    assert legend(ax) == ["significant at 5%"]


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
