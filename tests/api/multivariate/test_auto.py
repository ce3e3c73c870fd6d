"""The default method. benchmarks/accuracy.py is the full study."""

import numpy as np
import pytest

from xext_failure import Status, simulate

OTHERS = {
    "gaussian -0.3": simulate.gaussian(-0.3),
    "student 4": simulate.student(0.1, 4),
    "frank": simulate.frank(6),
    "clayton": simulate.reflected(simulate.survival_clayton(1.5)),
    "weak logistic": simulate.logistic(1.15),
    "storms": simulate.mixture(simulate.survival_clayton(2), simulate.gaussian(0.2), 0.2),
}


def error(data, model, target, **options):
    found = data.xext.failure_probability("x", "y", probability=target, **options).probability
    return min(np.median(np.abs(np.log10(np.maximum(found, 1e-300) / model.joint(*target)))), 2)


@pytest.mark.parametrize("models", [simulate.MODELS, OTHERS], ids=["standard", "others"])
@pytest.mark.parametrize("setting", simulate.SETTINGS.values(), ids=simulate.SETTINGS)
def test_it_beats_the_best_of_the_papers_estimators(models, setting):
    rivals = [
        {"method": m, "eta": eta} for m in ("empirical", "structure") for eta in ("ml_gpd", "hill_empirical")
    ]
    errors = []
    for model in models.values():
        data = simulate.dataset(model, 20, setting.steps)
        errors.append([error(data, model, setting[1:], **one) for one in ({}, *rivals)])
    auto, *paper = np.mean(errors, axis=0)
    assert auto <= 0.85 * min(paper)


@pytest.mark.parametrize("model", [simulate.gaussian(-0.8), simulate.gaussian(0), simulate.student(0.5, 3)])
@pytest.mark.parametrize("decimals", [9, 1])
def test_it_is_positive_falling_and_symmetric(model, decimals):
    data, chances = simulate.dataset(model, 3, 4000).round(decimals), np.geomspace(0.9, 1e-10, 23)
    saved, swapped = data.xext.fit("x", "y"), data.xext.fit("y", "x")
    found = saved.xext.failure_probability(probability=(chances, chances)).probability
    assert (found > 0).all()
    assert (found.diff("target_x") <= 0).all()
    assert (found.diff("target_y") <= 0).all()
    inner = found.isel(target_x=slice(3, 14), target_y=slice(3, 14))
    assert (inner.diff("target_x") < 0).all()
    assert (inner.diff("target_y") < 0).all()
    other = swapped.xext.failure_probability(probability=(chances, chances)).probability
    np.testing.assert_array_equal(
        found.transpose("cell", "target_x", "target_y"), other.transpose("cell", "target_y", "target_x")
    )


@pytest.mark.parametrize(("rho", "steps"), [(-0.9, 4000), (-0.7, 20_000)])
def test_an_empty_joint_tail_is_flagged(rho, steps):
    data = simulate.dataset(simulate.gaussian(rho), 2, steps)
    assert (data.xext.failure_probability("x", "y", return_period=10).status & Status.no_joint_events).all()


def test_dry_days_do_not_bias_it():
    model = simulate.gaussian(0.6)
    data = simulate.dataset(model, 60, 14610)
    for wet in (0.3, 0.1, 0.03):
        desert = data.assign(x=np.maximum(data.x + np.log(wet), 0))
        found = desert.xext.failure_probability("x", "y", probability=(1e-3, 1e-3)).probability
        assert 1 / 1.3 < found.median() / model.joint(1e-3, 1e-3) < 1.3, wet
