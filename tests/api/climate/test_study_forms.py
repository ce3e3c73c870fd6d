"""A study's table, in each form that it comes in, against a plain search of the published likelihood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tests.api.climate.tools import GMST, YEARS

NAMES = ["return_period", "probability_ratio", "intensity_change", "relative_intensity_change"]
COOLER = {"counterfactual": {"gmst": -1.2}}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    gmst, nino = GMST.values - 1.2, rng.standard_normal(YEARS.size)
    rain = np.exp(0.1 * gmst - 0.05 * nino) * stats.genextreme.rvs(0.1, 80, 15, YEARS.size, random_state=rng)
    return pd.DataFrame({"gmst": gmst, "nino": nino, "rain": rain}, pd.Index(YEARS, name="year"))


def plain_attribution(table, method, trend, tail, level):
    """The law's location is mu + s, or its location and scale grow by exp(s / mu)."""
    side = -1 if tail == "lower" and method in ("gev", "gumbel") else 1  # these are laws of maxima
    forward, back = (np.log, np.exp) if method == "lognormal" else (lambda x: side * x,) * 2
    values, level = forward(table.rain.to_numpy()), forward(level)
    law = {"gev": stats.genextreme, "gumbel": stats.gumbel_r}.get(method, stats.norm)

    def arguments(p, gmst, nino):
        change, shape = p[2] * gmst + p[3] * nino, p[4:]
        if trend == "shift" or method == "lognormal":
            return *shape, p[0] + change, p[1]
        return *shape, p[0] * np.exp(change / p[0]), p[1] * np.exp(change / p[0])

    def cost(p):
        return -law.logpdf(values, *arguments(p, *covariates)).sum()

    covariates, start = table[["gmst", "nino"]].to_numpy().T, [values.mean(), values.std(), 0, 0]
    with np.errstate(all="ignore"):
        best = optimize.minimize(cost, start + [0.05] * (method == "gev"), method="BFGS").x
    now, then = (law(*arguments(best, gmst, table.nino[2020])) for gmst in (0, -1.2))
    p1, p0 = (one.cdf(level) if tail == "lower" and side == 1 else one.sf(level) for one in (now, then))
    z1, z0 = back(level), back(then.ppf(now.cdf(level)))
    return [1 / p1, p1 / p0, z1 - z0, z1 / z0 - 1]


@pytest.mark.parametrize(("tail", "level"), [("upper", 115), ("lower", 58)])
@pytest.mark.parametrize("trend", ["shift", "scale"])
@pytest.mark.parametrize("method", ["gev", "gumbel", "normal", "lognormal"])
def test_each_model(table, method, trend, tail, level):
    data = table.to_xarray()
    options = {"method": method, "trend": trend, "tail": tail, "level": level, **COOLER}
    found = data.rain.xext.attribution(2020, covariates=[data.gmst, data.nino], **options)
    assert_allclose(found[NAMES].to_array(), plain_attribution(table, method, trend, tail, level), rtol=2e-3)


def dated(data, day):
    return data.rename(year="time").assign_coords(
        time=pd.to_datetime([f"{y}-{day}" for y in data.year.values])
    )


FORMS = {
    "dates at New Year": lambda data: dated(data, "01-01"),
    "dates at the year's end": lambda data: dated(data, "12-31"),
    "newest first": lambda data: data[::-1],
    "another name": lambda data: data.rename(year="Year"),
    "blank years": lambda data: data.reindex(year=YEARS),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_record_with_gaps_that_ends_before_the_event(table, form):
    data, options = table.to_xarray(), {"method": "normal", "level": 115, **COOLER}
    rain, change = data.rain.drop_sel(year=[1975, 1976, 1990, 2020]), FORMS[form]
    covariates = [data.gmst, data.nino]
    usual = rain.xext.attribution(2020, covariates=covariates, **options)
    assert (usual.n_years, usual.factual_nino) == (YEARS.size - 4, data.nino[-1])
    for own, theirs in (change(rain), covariates), (rain, list(map(change, covariates))):
        found = own.xext.attribution(2020, covariates=theirs, **options)
        assert_allclose(found[NAMES].to_array(), usual[NAMES].to_array(), rtol=1e-6)


def test_covariates_from_pandas_or_by_the_names_of_variables(table):
    data = table.to_xarray().assign(heat=lambda data: data.gmst + np.sin(data.year))
    by_date = table.nino.set_axis(pd.to_datetime([f"{year}-07-01" for year in YEARS]))
    forms = [data.gmst, data.nino], ["gmst", "nino"], table[["gmst", "nino"]], [table.gmst, by_date]
    first, *others = (
        data.xext.joint_attribution("rain", "heat", 2020, covariates=one, **COOLER) for one in forms
    )
    assert np.isfinite(first.probability_ratio)
    assert all(one.equals(first) for one in others)
