import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from xext_failure import simulate
from xext_failure.estimators.joint import heffernan_tawn
from xext_failure.series.status import Status


def fit(x, y, constrained):
    residuals, status = y[None].copy(), np.zeros(1, np.int32)
    parameters = heffernan_tawn.fit(x[None].copy(), residuals, np.array([x.size]), constrained, status)
    return *parameters[:, 0], residuals[0]


def loss(x, y, alpha, beta):
    return np.log(np.var((y - alpha * x) / x**beta)) + 2 * beta * np.log(x).mean()


def meets_constraints(x, y, alpha, beta):
    """Keef et al.'s ordering of the extreme conditional quantiles, checked point by point."""
    far, z = max(10, x.max()) * np.geomspace(1, 1e12, 1500), (y - alpha * x) / x**beta
    for end in (np.min, np.max):
        line = alpha * far + far**beta * end(z)
        if (line > far + end(y - x) + 1e-6).any() or (line < -far + end(y + x) - 1e-6).any():
            return False
    return True


def model_sample(seed):
    rng = np.random.default_rng(seed)
    x = 1.6 + rng.exponential(size=150)
    return x, rng.uniform(-1, 1) * x + x ** rng.uniform(-0.5, 0.8) * rng.normal(rng.normal(), 1, x.size)


@pytest.mark.parametrize("kind", ["constrained", "unconstrained"])
@pytest.mark.parametrize("case", ["winter_given_NO", "wavesurge_given_wave", "wavesurge_given_surge"])
def test_matches_the_polished_fits(shared, expected, case, kind):
    case = expected["heffernan_tawn"][case]
    data = pd.read_csv(shared / "reference" / case["file"]).rename_axis("time").to_xarray()
    for order, fits in case["fits"].items():
        for name, reference in fits[kind].items():
            polished = reference["polished"]
            for quantile, share in polished["p_exact"].items():
                p = 1 - float(quantile)
                result = data.xext.failure_probability(
                    case["conditioning"], name, probability=(p, p), method="conditional",
                    threshold=float(order), margins="gpd", constrained=kind == "constrained",
                )  # fmt: skip
                assert result.alpha.item() == pytest.approx(polished["a"], abs=1e-4)
                assert result.beta.item() == pytest.approx(polished["b"], abs=1e-4)
                assert result.probability.item() / p == pytest.approx(share, rel=1e-3, abs=1e-12)
                assert share > 0 or result.status.item() & Status.no_joint_events


@pytest.mark.parametrize("seed", range(8))
def test_the_free_fit_is_the_optimum(seed):
    x, y = model_sample(seed)
    best = optimize.minimize(lambda p: loss(x, y, *p), [0, 0], bounds=[(-1, 1), (-3, 1)], tol=1e-12)
    assert loss(x, y, *fit(x, y, False)[:2]) <= best.fun + 1e-8


def test_no_allowed_point_beats_the_constrained_fit():
    active = 0
    for seed in range(20):
        x, y = model_sample(seed)
        alpha, beta, _ = fit(x, y, True)
        assert meets_constraints(x, y, alpha, beta)
        active += not meets_constraints(x, y, *fit(x, y, False)[:2])
        least = loss(x, y, alpha, beta) - 1e-6
        grid = [(a, b) for a in np.linspace(-0.99, 0.99, 34) for b in np.linspace(-1, 0.95, 27)]
        assert not any(loss(x, y, a, b) < least and meets_constraints(x, y, a, b) for a, b in grid)
    assert active >= 5


@pytest.mark.parametrize("alpha", [-0.6, -0.05, 0.0, 0.3, 1.0])
@pytest.mark.parametrize("beta", [-1.5, 0.0, 0.4, 0.9])
def test_the_integral_is_exact(alpha, beta):
    z = np.random.default_rng(1).normal(0, 3, 40)
    x = 3 - np.log((np.arange(50_000) + 0.5) / 50_000)[:, None]
    levels = np.array([[-2.0, 1.0, 4.0]])
    found = heffernan_tawn.conditional_probability(
        np.array([[alpha], [beta]]), z[None], np.array([z.size]), np.full((1, 3), 3.0), levels
    )
    y = alpha * x + x**beta * z
    np.testing.assert_allclose(found[0], [(y > level).mean() for level in levels[0]], atol=2e-5)


def test_conditions_on_the_rarer_variable():
    data = simulate.dataset(simulate.gaussian(0.6), 3, 4000)
    one = data.xext.failure_probability("x", "y", probability=(1e-3, 1e-4), method="conditional")
    other = data.xext.failure_probability("y", "x", probability=(1e-4, 1e-3), method="conditional")
    assert (one.conditioned_on == 2).all()
    assert (other.conditioned_on == 1).all()
    np.testing.assert_array_equal(one.probability, other.probability)


def test_near_the_truth_for_a_gaussian_copula():
    model = simulate.gaussian(0.5)
    result = simulate.dataset(model, 40, 6000).xext.failure_probability(
        "x", "y", probability=(3e-4, 3e-4), method="conditional"
    )
    assert 1 / 1.5 < result.probability.median() / model.joint(3e-4, 3e-4) < 1.5
