"""World Weather Attribution's studies of the Amazon drought of 2023 and the Fennoscandian heat of 2025."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xext_failure as xf

SIDES = ("", "_lower", "_upper")


@pytest.fixture
def folder(shared):
    return shared / "data" / "attribution"


@pytest.fixture
def amazon(folder):
    data = pd.read_csv(folder / "amazon_2023.csv", index_col="year").to_xarray()
    return data, {"covariates": [data.gmst, data.nino_pos], "counterfactual": {"gmst": -1.2}}


def test_the_amazon_drought_index(amazon):
    data, climates = amazon
    found = data.spei.xext.attribution(2023, method="normal", tail="lower", **climates)
    theirs = {"mu": -0.46536, "sigma": 0.85592, "mu_gmst": -1.36163, "mu_nino_pos": -1.09536}
    theirs |= {"return_period": 16.66, "probability_ratio": 225.2, "intensity_change": -1.634}
    assert {name: float(found[name]) for name in theirs} == pytest.approx(theirs, rel=0.01)
    assert found.status == 0


def test_the_amazon_rain_and_evaporation(amazon):
    data, climates = amazon
    rain = data.pr.xext.attribution(2023, method="normal", trend="scale", tail="lower", **climates)
    evaporation = data.pet.xext.attribution(2023, method="normal", **climates)
    # The maxima of the likelihood, by SciPy. The study's own search stopped at 122.8 and 178.0 years.
    assert (rain.return_period, evaporation.return_period) == pytest.approx((120.5, 177.3), rel=0.001)
    both = data.xext.joint_attribution(
        "pr", "pet", 2023, margins="normal", trend=("scale", "shift"), tail=("lower", "upper"), **climates
    )
    for suffix, alone in ("x", rain), ("y", evaporation):
        for name in ("return_period", "probability_ratio", "intensity_change"):
            assert_allclose(both[f"{name}_{suffix}"], alone[name], rtol=1e-4)
    assert 462 / 2 < both.joint_return_period < 462 * 2  # theirs, from a t copula


@pytest.mark.parametrize(("source", "event"), [("era5", {}), ("cpc", {}), ("eobs", {"return_period": 50})])
def test_the_fennoscandian_heat(folder, source, event):
    data = pd.read_csv(folder / "fennoscandia_2025.csv", index_col="year").to_xarray()
    theirs = pd.read_csv(folder / "fennoscandia_2025_results_tx14x.csv", index_col=0).loc[source]
    heat = data[f"tx14x_{source}"].dropna("year")
    climates = {"covariates": data.gmst, "counterfactual": {"gmst": -1.3}}
    found = heat.xext.attribution(2025, method="gev", ci="percentile", n_boot=1000, **climates, **event)
    names = {"mu": "mu0", "sigma": "sigma0", "mu_gmst": "alpha-gmst", "xi": "shape"}
    names |= {
        "event_level": "event-magnitude",
        "return_period": "return-period",
        "probability_ratio": "PR-pi",
    }
    names |= {"intensity_change": "dI-abs-pi"}
    assert_allclose(
        found[list(names)].to_array(), theirs[[f"{one}_est" for one in names.values()]], rtol=0.01
    )
    assert_allclose(100 * found.relative_intensity_change, theirs["dI-rel-pi_est"], rtol=0.01)
    assert bool(found.status & xf.Status.level_past_end_point) == np.isinf(theirs["PR-pi_est"])
    # Their limits come from other random draws.
    for side in SIDES[1:]:
        assert_allclose(
            found[f"intensity_change{side}"], theirs[f"dI-abs-pi{side}"], atol=0.2 * found.intensity_change
        )
    assert 0.5 < found.probability_ratio_lower / theirs["PR-pi_lower"] < 2
    assert np.isinf(found.probability_ratio_upper)


@pytest.mark.parametrize(("file", "name"), [("dI", "intensity_change"), ("PR", "probability_ratio")])
def test_the_fennoscandian_synthesis(folder, file, name):
    table = pd.read_csv(folder / f"fennoscandia_2025_synthesis_{file}_tx14x.csv", index_col="group")
    table = table[["est", "lower", "upper"]].set_axis([name + side for side in SIDES], axis=1)
    found = xf.synthesize(table.loc["obs"], table.loc["models"])
    for group, row in ("", "synth"), ("_observations", "obs_synth"), ("_models", "model_synth"):
        assert_allclose([found[name + group + side] for side in SIDES], table.loc[row], rtol=1e-3)
    assert (found.n_observations, found.n_models) == (2, 48)
