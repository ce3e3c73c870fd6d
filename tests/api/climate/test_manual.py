"""The examples of the pages about a changing climate run."""

import re
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

from tests.api.climate.tools import GMST, weather
from tests.cli.tools import run_command
from tests.test_docs import blocks
from xext_failure.cli import main


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = (
        weather(2)
        .rename(heat="tasmax", rain="pr", cell="lon")
        .expand_dims(lat=[50.0])
        .isel(time=slice(None, -5))
    )
    data = data.assign_coords(time=data.time + (data.time[731] - data.time[0]), lon=[0.0, 1.0])
    for name in data:
        data[name].to_netcdf(f"{name}_all.nc")
    gmst = GMST.assign_coords(year=GMST.year + 2)
    gmst.to_dataframe().to_csv("gmst.csv")
    data.pr[0, 0].groupby("time.year").sum().to_dataset(name="rain").assign(gmst=gmst).to_dataframe().to_csv(
        "study.csv"
    )
    for folder, years in ("historical", slice("1973", "1987")), ("ssp585", slice("2007", "2021")):
        Path(folder).mkdir()
        data.sel(time=years).to_netcdf(f"{folder}/weather.nc")
    return data.sel(time=slice("2022")), gmst


@pytest.mark.parametrize("page", ["attribution", "climate-change"])
def test_the_python_examples_run(files, page):
    data, gmst = files
    names = {"simulations": [(data.tasmax + 1, gmst)]}
    for block in blocks(f"docs/{page}.md", "python"):
        exec(block, names)
    results = [one for one in names.values() if isinstance(one, xr.Dataset) and "status" in one]
    assert len(results) >= 3
    assert all(one[next(iter(one.data_vars))].notnull().all() for one in results)


def test_the_command_gives_levels_at_each_warming(files):
    run_command(*blocks("docs/climate-change.md", "sh"))
    assert (xr.load_dataset("levels.nc").return_level.diff("at_gmst") > 0).all()


@pytest.mark.parametrize("covariate", ["gmst.csv:gmst", "gmst=other.csv:smooth", "gmst.nc"])
def test_the_command_reads_a_covariate_by_year(files, covariate):
    data, gmst = files
    gmst.to_netcdf("gmst.nc")
    xr.Dataset({"raw": gmst.where(gmst > 0.5), "smooth": gmst}).to_dataframe().to_csv("other.csv")
    (line,) = blocks("docs/attribution.md", "sh")
    run_command(line.replace("gmst.csv:gmst", covariate).replace("--ci percentile", ""))
    expected = data.tasmax.xext.attribution(2021, covariates=gmst, counterfactual={"gmst": 0})
    assert xr.load_dataset("blame.nc").probability_ratio.values == pytest.approx(
        expected.probability_ratio.values
    )


@pytest.mark.parametrize(
    ("covariate", "message"),
    [("gmst.csv:gmst", "no column gmst.*raw, smooth"), ("gmst.csv:smooth", "smooth=.*none is called 'gmst'")],
)
def test_a_misnamed_covariate_is_named_in_the_error(files, covariate, message):
    _, gmst = files
    xr.Dataset({"raw": gmst + 0.1, "smooth": gmst}).to_dataframe().to_csv("gmst.csv")
    line = f"levels tasmax_all.nc --return-period 10 --covariates {covariate} --at gmst=1 -o levels.nc"
    assert re.search(message, CliRunner().invoke(main, line.split()).output)
