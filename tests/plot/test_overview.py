import numpy as np
import pytest
from matplotlib.collections import QuadMesh

from tests.plot.tools import title
from xext_failure import plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # such as a layout that collapses
PAIR = ("rain", "wind")

# Each call, and words from the first panel that its page has on a grid.
CALLS = {
    "joint": (lambda ds: ds.xext.failure_probability(*PAIR, return_period=(10, 10)), "failing together"),
    "levels": (lambda ds: ds.rain.xext.return_level([10, 100]), "Return level of rain"),
    "periods": (lambda ds: ds.rain.xext.return_period(60), "Return period of rain"),
    "curve": (lambda ds: ds.xext.return_curve(*PAIR, [10, 100]), "Return curve"),
    "set": (lambda ds: ds.xext.failure_set_probability(*PAIR, weights=(1, 2), level=90), "of failure"),
    "change": (lambda ds: ds.xext.failure_change(1.1 * ds, *PAIR, joint_return_period=10), "over present"),
    "layer": (lambda ds: ds.xext.critical_layer_level(list(PAIR), probability=1e-3), "critical layer"),
    "fit": (lambda ds: ds.rain.xext.fit(), "Shape"),
    "fit-pair": (lambda ds: ds.xext.fit(*PAIR), "rain: shape"),
    "dependence": (lambda ds: ds.xext.tail_dependence(*PAIR), "tail dependence"),
    "acer": (lambda ds: ds.rain.xext.acer(), "ACER functions"),
    "joint-acer": (lambda ds: ds.xext.joint_acer(*PAIR), "both rain and wind"),
    "diagnose": (lambda ds: ds.rain.xext.diagnose(), "p-value"),
    "backtest": (lambda ds: ds.xext.backtest(*PAIR), "12 cells together"),
}


def mesh_of(ax):
    return [one for one in ax.collections if isinstance(one, QuadMesh)][-1]


def table_of(page):
    texts = [text.get_text() for text in page.axes[0].texts]
    return dict(zip(texts[::2], texts[1::2], strict=True))


@pytest.mark.parametrize("name", CALLS)
def test_every_result_has_a_page_for_a_grid_and_for_one_cell(grid, name):
    call, words = CALLS[name]
    result = call(grid)
    page = plot.overview(result)
    assert page.get_suptitle() == result.attrs["title"]
    assert words in title(page.axes[0])
    assert mesh_of(page.axes[-1]).get_array().shape == (4, 4)
    assert "Status of 16 cells" in page.get_supxlabel()

    page = plot.overview(result.isel(lat=1, lon=1))
    assert page.get_suptitle().replace("\n", " ").endswith("44.5°N 33.25°W")
    assert table_of(page)


def test_the_notes_give_the_settings_and_count_the_cells(grid):
    risk = grid.xext.failure_set_probability(*PAIR, weights=(1, 2), level=90, months=[12, 1])
    settings, counts = plot.overview(risk).get_supxlabel().splitlines()
    assert {"method = auto", "months = 12, 1", "weights = 1, 2"} <= set(settings.split("; "))
    assert counts.startswith(f"Status of 16 cells: {int((risk.status == 0).sum())} clean, 4 no data")


def test_a_level_and_its_limits_share_a_scale(grid):
    page = plot.overview(grid.rain.xext.return_level(100, ci="delta"))
    level, lower, upper = (mesh_of(ax) for ax in page.axes[:3])
    for mesh in (level, lower, upper):
        assert (mesh.norm.vmin, mesh.norm.vmax) == (lower.get_array().min(), upper.get_array().max())


def test_a_backtest_maps_observed_and_predicted_at_one_target_on_one_scale(grid):
    page = plot.overview(grid.xext.backtest(*PAIR, method=["auto", "empirical"]))
    maps = page.axes[1:]
    assert [title(ax).splitlines()[-1] for ax in maps] == ["top 1%", "top 1%, auto", "top 1%, empirical"]
    assert len({(mesh_of(ax).norm.vmin, mesh_of(ax).norm.vmax) for ax in maps}) == 1


def test_acer_is_shown_with_its_levels(grid, cell):
    maps = plot.overview(grid.rain.xext.acer()).axes[1:]
    assert "Level of rain" in title(maps[-1])
    assert len({title(ax).rpartition("point")[2] for ax in maps}) == 1
    functions = cell.xext.joint_acer(*PAIR)
    chart = plot.overview(functions).axes[1]
    assert chart.get_xlabel() == "Level of rain (mm day⁻¹)"
    assert chart.collections[0].get_offsets()[0, 0] == functions.level_x[0]


def test_one_cell_has_its_numbers_and_a_limit_off_the_chart_is_an_arrow(cell):
    levels = cell.rain.xext.return_level([10, 100], ci="delta")
    levels["return_level_upper"][1] = np.inf
    page = plot.overview(levels)
    level, lower = (levels[name][1].item() for name in ("return_level", "return_level_lower"))
    assert (
        table_of(page)["return_level, return period 100 years"] == f"{level:.4g} ({lower:.3g} to ∞) mm day⁻¹"
    )
    arrows = [line.get_xdata().tolist() for line in page.axes[1].lines if line.get_marker() == "^"]
    assert arrows == [[100]]
    page.draw_without_rendering()
    assert all(ax.get_position().width > 0.3 for ax in page.axes)


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_format_follows_the_name(grid, tmp_path, ending, start):
    plot.overview(grid.rain.xext.return_level(10), tmp_path / f"page.{ending}")
    (written,) = tmp_path.iterdir()
    assert written.read_bytes().startswith(start)


def test_mistakes_are_refused(grid, tmp_path):
    levels = grid.rain.xext.return_level(10)
    with pytest.raises(ValueError, match=r"end it in \.png"):
        plot.overview(levels, tmp_path / "page.docx")
    with pytest.raises(ValueError, match=r"use plot\.map"):
        plot.overview(levels.return_level)
