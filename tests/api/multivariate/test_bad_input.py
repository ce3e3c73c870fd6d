"""A bad cell gets a status and disturbs nothing. A wrong argument is refused with its cure."""

import numpy as np
import pytest
import xarray as xr

from xext_failure import Status, simulate
from xext_failure.estimators.joint.methods import JOINT_METHODS

pytestmark = pytest.mark.filterwarnings("error")
STEPS = 7305


def few(count):
    return lambda x: np.where(x > np.sort(x)[-count - 1], x, 0)


SPOILED = {
    "all NaN": (lambda x: x * np.nan, Status.no_data),
    "constant": (lambda x: x * 0 + 3, Status.constant),
    "all zero": (lambda x: x * 0, Status.constant),
    "one extreme": (few(1), Status.too_few_extremes),
    "three extremes": (few(3), Status.too_few_extremes),
    "three values": (lambda x: np.where(np.arange(STEPS) < 3, x, np.nan), Status.too_few_extremes),
    "capped": (lambda x: np.minimum(x, 4.5), Status.heavy_ties),
    "capped low": (lambda x: np.minimum(x, 1), Status.too_few_extremes),
    "infinities": (lambda x: np.where(x > 7, np.inf, np.where(x < 0.01, -np.inf, x)), Status.invalid_values),
    "all infinite": (lambda x: x + np.inf, Status.no_data),
    "fills": (lambda x: np.where(x < 0.01, -9999, x), Status.invalid_values),
}
CALLS = {
    **{
        method: lambda data, method=method: data.xext.failure_probability(
            "x", "y", return_period=10, method=method
        )
        for method in JOINT_METHODS
    },
    "levels": lambda data: data.xext.failure_probability("x", "y", level=(1, 6), window="2D", kendall=True),
    "paper margins": lambda data: data.xext.failure_probability(
        "x", "y", return_period=10, margins="extremal_index"
    ),
    "interval": lambda data: data.xext.failure_probability(
        "x", "y", return_period=10, ci="normal", n_boot=20
    ),
    "curve": lambda data: data.xext.return_curve("x", "y", 10, n_points=5),
    "saved": lambda data: data.xext.fit("x", "y").xext.failure_probability(return_period=10),
    "dependence": lambda data: data.xext.tail_dependence("x", "y"),
}


@pytest.fixture(scope="module")
def clean():
    return simulate.dataset(simulate.gaussian(0.6), len(SPOILED) + 2, STEPS)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("variable", ["x", "y"])
def test_bad_cells(clean, call, variable):
    data = clean.copy(deep=True)
    for cell, (spoil, _) in enumerate(SPOILED.values(), 1):
        data[variable][cell] = spoil(data[variable].values[cell])
    found = call(data)
    xr.testing.assert_identical(found.isel(cell=[0, -1]), call(clean.isel(cell=[0, -1])))
    xr.testing.assert_identical(call(data.chunk(cell=1)).compute(), found)
    main = found[next(iter(found.data_vars))]
    for cell, (name, (_, flag)) in enumerate(SPOILED.items(), 1):
        status = found.status.values[cell]
        assert status & flag, name
        assert (main.isel(cell=cell).isnull() == bool(status & Status.failures)).all(), name


@pytest.mark.parametrize("method", JOINT_METHODS)
def test_a_desert_gets_an_answer(method):
    # The exponent measure assumes asymptotic dependence.
    model = simulate.logistic(1.6) if method == "exponent_measure" else simulate.gaussian(0.7)
    data = simulate.dataset(model, 21, 14610)
    data["x"] = np.maximum(data.x + np.log(0.03), 0)
    found = data.xext.failure_probability("x", "y", probability=(1e-3, 1e-3), method=method)
    assert not (found.status & Status.failures).any()
    assert 1 / 2 < found.probability.median() / model.joint(1e-3, 1e-3) < 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "rain"}, "'rain' is not the name of a variable; the variables are x, y"),
        ({"y": None}, "name the two variables"),
        ({"return_period": (1, 10)}, "greater than 1, not 1: it is in years"),
        ({"return_period": (10, 10, 10)}, "one for each of the 2 variables"),
        ({"return_period": None}, "exactly one kind of target.*not none"),
        ({"level": (3, 3)}, "not return_period= and level="),
        ({"return_period": None, "probability": (0, 0.1)}, "probability per time step"),
        ({"return_period": None, "level": (np.nan, 1)}, "level must be finite"),
        ({"threshold": 90}, "less than 1, not 90.*threshold_value="),
        ({"method": "best"}, "choose from auto, empirical"),
        ({"margins": "weibull"}, "margins='weibull' is not known"),
        ({"eta": "ml_gpd"}, "does not apply to method='auto', only to empirical"),
        ({"method": "gpd", "eta": "hill"}, "choose from hill_empirical"),
        ({"method": "gpd", "kendall": True}, "use auto or copula_pot"),
        ({"tail": "left"}, "choose from upper, lower"),
        ({"window": "6h"}, "shorter than the record's step"),
        ({"window": "-1D"}, "not a duration of 0 or more"),
        ({"ci": "delta"}, "choose from percentile, normal"),
        ({"n_boot": 50}, "without ci="),
        ({"dim": "day"}, "not a dimension"),
    ],
)
def test_wrong_arguments(clean, no_compute, arguments, message):
    with pytest.raises(ValueError, match=message):
        clean.chunk().xext.failure_probability(**{"x": "x", "y": "y", "return_period": (10, 10), **arguments})


def test_time_must_be_there(clean):
    with pytest.raises(ValueError, match=r"no time axis.*dim="):
        clean.isel(time=0).xext.failure_probability("x", "y", return_period=10)
    with pytest.raises(ValueError, match="give obs_per_year="):
        clean.drop_vars("time").xext.failure_probability("x", "y", return_period=10)
    with pytest.raises(TypeError, match="no option 'treshold'; did you mean 'threshold'"):
        clean.xext.failure_probability("x", "y", return_period=10, treshold=0.9)
