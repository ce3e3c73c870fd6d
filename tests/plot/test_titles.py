from pathlib import Path

import pytest
import xarray as xr

from tests.plot.tools import result, title
from xext_failure import plot, prepare
from xext_failure.grid.metadata import title_given
from xext_failure.plot import words


@pytest.fixture(scope="module")
def storms(grid):
    named = {"pr": (grid.rain, "Rain", "mm"), "SLP": (1010 - grid.wind, "Pressure; daily mean", "hPa")}
    return grid.assign(
        {name: one.assign_attrs(long_name=long, units=units) for name, (one, long, units) in named.items()}
    )


def said(drawing):
    return title(drawing.ax).replace("\n", " ")


@pytest.mark.parametrize(
    ("target", "event"),
    [
        ({"return_period": (10, 20)}, "Rain above its 10-year level with pressure below its 20-year level"),
        ({"level": (60, 990)}, "Rain above 60 mm with pressure below 990 hPa"),
        ({"probability": (0.01, 0.002)}, "Rain in its top 1% with pressure in its bottom 0.2%"),
    ],
)
def test_a_joint_map_names_the_event_and_the_years(storms, ax, target, event):
    risk = storms.xext.failure_probability("pr", "SLP", tail=("upper", "lower"), **target)
    assert said(plot.map(risk, ax=ax)) == f"{event} Return period of both together, 1981–2000"


def test_a_selected_target_is_part_of_the_event(storms, ax):
    risk = storms.xext.failure_probability("pr", "SLP", return_period=([5, 10], 10), tail=("upper", "lower"))
    assert said(plot.map(risk.isel(target_x=0), ax=ax)).startswith("Rain above its 5-year level with")


def test_a_change_names_both_periods(storms, ax):
    past, later = storms.sel(time=slice("1981", "1990")), storms.sel(time=slice("1991", "2000"))
    change = past.xext.failure_change(later, "pr", "wind", return_period=(2, 2))
    assert said(plot.map(change, ax=ax)).endswith("How many times as frequent, 1991–2000 against 1981–1990")


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (
            lambda ds: ds.pr.xext.return_level(50, duration="3D"),
            "50-year level of 3-day mean rain, 1981–2000",
        ),
        (lambda ds: ds.pr.xext.fit().xext.return_level(50), "50-year level of rain, 1981–2000"),
        (lambda ds: ds.pr.drop_attrs().xext.return_level(50), "50-year level of pr, 1981–2000"),
        (
            lambda ds: ds.SLP.xext.return_period(990, tail="lower", months=[12, 1, 2]),
            "Return period of pressure below 990 hPa, December–February, 1981–2000",
        ),
    ],
)
def test_a_map_of_one_variable_says_what_was_asked(storms, ax, call, expected):
    assert said(plot.map(call(storms), ax=ax)) == expected


def test_a_name_without_a_long_name_keeps_its_case(ax):
    fit = result("xi_x", [[0.1, 0.2]], long_name="pr: shape").assign_attrs(
        variables="pr wind", tail="upper upper"
    )
    assert said(plot.map(fit.assign_coords(member=3), ax=ax)) == "pr: shape, member 3"


def test_the_user_s_titles_are_kept_and_a_dollar_is_no_formula(storms, ax):
    levels = storms.pr.xext.return_level(50)
    assert said(plot.map(levels, ax=ax, title="From $1 to $\\x")) == "From $1 to $\\x"
    ax.figure.draw_without_rendering()
    assert plot.overview(levels.assign_attrs(title="My study")).get_suptitle() == "My study"


@pytest.mark.parametrize(
    "change",
    [
        lambda rain: rain.assign_attrs(history="Attribution runs, regridded\nfor an attribution study"),
        lambda rain: rain.assign_attrs(history="Attribution of pr, by xext-failure 0.1.0"),
        lambda rain: rain.rename("attribution"),
        lambda rain: prepare(rain.to_dataset(), resample="1D", how="mean").pr,
    ],
)
def test_the_past_of_a_variable_does_not_change_the_words(storms, change):
    def heading(rain):
        pair = storms[["wind"]].assign({rain.name: rain})
        return words.heading(pair.xext.failure_probability(rain.name, "wind", return_period=(10, 10)))

    assert heading(storms.pr).startswith("Rain above its 10-year level with")
    assert heading(change(storms.pr)) == heading(storms.pr)


def test_lines_that_other_tools_add_to_the_history_are_passed_over(storms):
    risk = storms.xext.failure_probability("pr", "wind", return_period=(10, 10))
    history = f"Mon Jan 1: cdo copy attribution.nc b.nc\n{risk.attrs['history']}\nchecked for attribution"
    assert words.heading(risk.assign_attrs(history=history)) == words.heading(risk)
    assert words.heading(risk.assign_attrs(history=history, title="Joint")) == "Joint"


def test_a_result_of_the_release_is_put_into_words():
    fit = xr.load_dataset(Path(__file__).parents[1] / "formats" / "margin_v1_gev.nc")
    assert title_given(fit) == "Tail fit of wind"
    assert plot.overview(fit).get_suptitle().startswith("Tail fit of wind")


def test_a_page_shows_itself_in_a_notebook(storms):
    assert plot.overview(storms.pr.xext.return_level(50))._repr_png_().startswith(b"\x89PNG")
