import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from xext_failure import simulate
from xext_failure.estimators.joint.copula_families import FAMILIES
from xext_failure.series.status import Status

PARAMETERS = {"survival_clayton": 1.3, "gumbel": 1.7, "joe": 2.2, "gaussian": 0.45}
COPULAS = {
    "survival_clayton": lambda u, v, t: u + v - 1 + ((1 - u) ** -t + (1 - v) ** -t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: np.exp(-(((-np.log(u)) ** t + (-np.log(v)) ** t) ** (1 / t))),
    "joe": lambda u, v, t: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
    "gaussian": lambda u, v, t: stats.multivariate_normal(cov=[[1, t], [t, 1]]).cdf(stats.norm.ppf([u, v])),
}
LIMITS = {
    "survival_clayton": lambda x, y, t: ((x**-t + y**-t) / 2) ** (-1 / t),
    "gumbel": lambda x, y, t: (x + y - (x**t + y**t) ** (1 / t)) / (2 - 2 ** (1 / t)),
    "gaussian": lambda x, y, t: (x * y) ** (1 / (1 + t)),
}
LIMITS["joe"] = LIMITS["gumbel"]


def estimate(data, **options):
    return data.xext.failure_probability("x", "y", method="copula_pot", **options)


def mixed_derivative(function, a, b, h=1e-4):
    return sum(i * j * function(a + i * h, b + j * h) for i in (1, -1) for j in (1, -1)) / (4 * h * h)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("a", "b"), [(0.1, 0.05), (0.5, 0.5), (0.7, 0.2)])
def test_a_family_agrees_with_its_copula(name, a, b):
    family, theta = FAMILIES[name], np.array(PARAMETERS[name])

    def survival(a, b):
        return family.survival(a, b, theta)

    assert survival(a, b) == pytest.approx(a + b - 1 + COPULAS[name](1 - a, 1 - b, theta), abs=2e-5)
    x, y = family.scale(a), family.scale(b)
    slope = (survival(a + 1e-6, b) - survival(a - 1e-6, b)) / 2e-6
    assert np.exp(family.log_alone(x, y, theta)) == pytest.approx(1 - slope, rel=1e-4)
    assert np.exp(family.log_density(x, y, theta)) == pytest.approx(
        mixed_derivative(survival, a, b), rel=1e-4
    )
    density = mixed_derivative(lambda a, b: family.limit(a, b, theta), a, b)
    assert np.exp(family.log_limit_density(np.log(a), np.log(b), theta)) == pytest.approx(density, rel=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_survival_and_equation_12_match_a_transcription(name):
    data, theta = simulate.dataset(simulate.logistic(1.7), 1, 4000).isel(cell=0), PARAMETERS[name]
    p1, p2, limit, copula = 4e-3, 7e-3, LIMITS[name], COPULAS[name]
    result = estimate(data, probability=(p1, p2), copula=name, copula_parameter=theta)
    high_x, high_y = (data[v].values > np.quantile(data[v], 0.9) for v in "xy")
    share, x, y = (high_x & high_y).mean(), p1 / 0.1, p2 / 0.1
    assert result.probability.item() == pytest.approx(share * limit(x, y, theta), rel=1e-9)
    inside = share * (1 - limit(x, 1, theta) - limit(1, y, theta) + limit(x, y, theta))
    cdf = inside + copula(0.9, 1 - p2, theta) + copula(1 - p1, 0.9, theta) - (~high_x & ~high_y).mean()
    assert result.joint_cdf.item() == pytest.approx(np.clip(cdf, 1 - p1 - p2, 1 - p2), abs=3e-5)


@pytest.mark.parametrize("order", ["0.9", "0.95"])
def test_gumbel_matches_the_censored_logistic_fit(shared, expected, order):
    data = pd.read_csv(shared / "reference" / "wavesurge.csv").rename_axis("time").to_xarray()
    result = estimate(
        data.rename(wave="x", surge="y"), probability=(1e-3, 1e-3), copula="gumbel", threshold=float(order)
    )
    reference = expected["bivariate"]["wavesurge"]["logistic_censored"][order]["two_stage"]["dep"]
    assert 1 / result.copula_parameter.item() == pytest.approx(reference, abs=5e-4)


@pytest.mark.parametrize(
    ("model", "name", "theta"),
    [
        (simulate.survival_clayton(0.4), "survival_clayton", 0.4),
        (simulate.logistic(3.0), "gumbel", 3.0),
        (simulate.gaussian(0.5), "gaussian", 0.5),
        (simulate.gaussian(-0.3), "gaussian", -0.3),
    ],
)
def test_finds_the_family_and_its_parameter(model, name, theta):
    data = simulate.dataset(model, 16, 14610)
    fitted = estimate(data, probability=(1e-4, 1e-4), copula=name)
    assert fitted.copula_parameter.median() == pytest.approx(theta, rel=0.07)
    best = estimate(data, probability=(1e-4, 1e-4)).copula
    assert best.flag_meanings.split()[np.bincount(best).argmax()] == name


def test_independent_data_is_not_given_a_dependent_family():
    data = simulate.dataset(simulate.gaussian(0.0), 40, 6000)
    assert (estimate(data, probability=(1e-4, 1e-4)).probability < 1e-7).all()
    forced = estimate(data, probability=(1e-4, 1e-4), copula="gumbel")
    assert (forced.status & Status.asymptotic_independence).all()


def test_the_papers_example_converges():
    errors = []
    for steps in (1500, 6000, 24000):
        a, b = simulate.sample(simulate.survival_clayton(1.0), 100, steps, memory=(0, 0))
        data = xr.Dataset({"x": (("cell", "time"), 1 / a - 1), "y": (("cell", "time"), np.sqrt(1 / b - 1))})
        result = estimate(data, level=(2000, 60), copula="survival_clayton", copula_parameter=1)
        ratio = result.probability * (1 + 2000 + 60**2)
        assert steps < 6000 or 1 / 1.3 < ratio.median() < 1.3
        errors.append(abs(np.log(ratio + 1e-9)).median().item())
    assert errors[0] > 1.3 * errors[1] > 1.3**2 * errors[2]
