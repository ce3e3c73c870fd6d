"""How often two variables are extreme together."""

from collections.abc import Hashable
from typing import Any, Unpack

import xarray as xr

from xext_failure.api.multivariate.fit import source_of
from xext_failure.api.multivariate.fitting import JointOptions, PairFacts
from xext_failure.api.multivariate.methods import JOINT_METHODS
from xext_failure.api.multivariate.targets import Target
from xext_failure.estimators.joint.events.failure import Failure
from xext_failure.grid.options.checks import given
from xext_failure.series.batches import Output
from xext_failure.series.intervals import COEFFICIENT, PERIOD, PROBABILITY, RATIO, level_quantity


def failure_probability(
    dataset: xr.Dataset,
    x: Hashable | None = None,
    y: Hashable | None = None,
    *,
    return_period: Any = None,
    level: Any = None,
    probability: Any = None,
    method: str | None = None,
    kendall: bool = False,
    **options: Unpack[JointOptions],
) -> xr.Dataset:
    """The probability per time step that x and y both pass their levels, and the return period of that.

    Give the levels as one of `return_period=(Tx, Ty)`, `level=(x, y)` and `probability=(p1, p2)`. Each may be
    a number, a list or a DataArray. `method` is `auto` (the default), `empirical`, `gpd`, `structure`,
    `structure_gpd`, `conditional`, `copula_pot`, `exponent_measure` or `acer`; see Cai, Fougères and
    Mercadier (2013), J. Soc. Fr. Stat. 154(2), section 3. `joint_return_period` counts events, not steps:
    1 / (1 - (1 - p)^(n0 θ)). `kendall=True` adds the Kendall probability and return period. A saved
    fit of the pair may stand in for the data, and then needs no names.

    >>> from xext_failure import simulate
    >>> grid = simulate.synthetic_grid(n_lat=2, n_lon=3)
    >>> risk = grid.xext.failure_probability("rain", "wind", return_period=(10, 10))
    >>> bool(risk.joint_return_period.min() >= 10)
    True
    """
    target = Target.of(return_period, level, probability)
    source = source_of(dataset, x, y, method, given(options, JointOptions, "failure_probability"))
    pair = source.pair
    if target.kind == "return_period" or pair.per_year:
        source.require_years()
    if kendall:
        pair.require_smooth("kendall=True")
    outputs = _outputs(pair, kendall) | dict(JOINT_METHODS[pair.method].outputs)
    if not pair.per_year:
        outputs = {
            name: one
            for name, one in outputs.items()
            if one.units not in ("year", "year-1") or name.startswith("level")
        }
    question, depth = Failure(target.kind, pair.signs, kendall), target.depth(pair.per_year, pair.window)
    title = "Joint failure probability"
    return source.ask(title, question, outputs, target.parameters, depth=depth, **target.settings)


def _outputs(pair: PairFacts, kendall: bool) -> dict[str, Output]:
    (x, y), units, signs = pair.names, pair.units, pair.signs
    near = " within the window" if pair.window > 1 else ""
    outputs = {
        "probability": Output(f"probability per step that {x} and {y} both fail", quantity=PROBABILITY),
        "joint_return_period": Output(
            f"return period of {x} and {y} failing together", "year", quantity=PERIOD
        ),
        "exceedances_per_year": Output("steps a year at which both fail", "year-1", quantity=RATIO),
        "amplification": Output(
            "joint probability over that under independence", quantity=RATIO, may_be_nan=True
        ),
        "eta": Output("coefficient of tail dependence", quantity=COEFFICIENT),
        "extremal_index": Output("extremal index of the joint failures"),
        "probability_x": Output(f"probability per step that {x} fails", quantity=PROBABILITY),
        "probability_y": Output(f"probability per step that {y} fails{near}", quantity=PROBABILITY),
        "level_x": Output(f"failure level of {x}", units[0], quantity=level_quantity(signs[0], skewed=True)),
        "level_y": Output(f"failure level of {y}", units[1], quantity=level_quantity(signs[1], skewed=True)),
        "return_period_x": Output(f"return period of {x} alone", "year"),
        "return_period_y": Output(f"return period of {y} alone", "year"),
        "probability_y_given_x": Output(
            f"probability that {y} fails{near} when {x} does", quantity=PROBABILITY, may_be_nan=True
        ),
        "probability_or": Output(f"probability per step that {x} or {y} fails", quantity=PROBABILITY),
        "or_return_period": Output(f"return period of {x} or {y} failing", "year", quantity=PERIOD),
    }
    if kendall:
        outputs["probability_kendall"] = Output(
            "probability per step of passing the critical layer", quantity=PROBABILITY
        )
        outputs["kendall_return_period"] = Output("Kendall return period", "year", quantity=PERIOD)
    return outputs
