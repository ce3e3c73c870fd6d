"""How often two variables are extreme together."""

from collections.abc import Hashable, Sequence
from typing import Any, Unpack

import xarray as xr

from xext_failure.grid.options import given
from xext_failure.joint.model import JointOptions, PairData
from xext_failure.joint.targets import Target
from xext_failure.kernels.batches import Output
from xext_failure.kernels.failure import Failure
from xext_failure.kernels.intervals import COEFFICIENT, PERIOD, PROBABILITY, RATIO, level_quantity


def failure_probability(
    dataset: xr.Dataset,
    x: Hashable,
    y: Hashable,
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
    1 / (1 - (1 - p)^(n0 θ)). `kendall=True` adds the Kendall probability and return period.

    >>> from xext_failure import simulate
    >>> grid = simulate.synthetic_grid(n_lat=2, n_lon=3)
    >>> risk = grid.xext.failure_probability("rain", "wind", return_period=(10, 10))
    >>> bool(risk.joint_return_period.min() >= 10)
    True
    """
    target = Target.of(return_period, level, probability)
    source = PairData.of(dataset, x, y, method, given(options, JointOptions, "failure_probability"))
    record = source.record
    if target.kind == "return_period" or record.timeline.has_years:
        record.require_years()
    if kendall and not source.dependence.method.smooth:
        raise ValueError(
            f"kendall=True needs a smooth method, which {method!r} is not: use auto or copula_pot"
        )
    names, units = [record.label(v) for v in (0, 1)], [record.units(v) for v in (0, 1)]
    outputs = _outputs(names, units, record.signs, any(record.timeline.window), kendall)
    if not record.timeline.has_years:
        outputs = {name: output for name, output in outputs.items() if "year" not in (output.units or "")}
    outputs |= source.dependence.method.outputs
    question = Failure(target.kind, record.signs, kendall)
    return source.ask(
        "Joint failure probability",
        question,
        outputs,
        target.parameters,
        depth=target.depth,
        **target.settings,
    )


def _outputs(
    names: Sequence[str], units: Sequence[str | None], signs: Sequence[float], window: bool, kendall: bool
) -> dict[str, Output]:
    x, y = names
    near = " within the window" if window else ""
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
        "level_x": Output(f"failure level of {x}", units[0], quantity=level_quantity(signs[0])),
        "level_y": Output(f"failure level of {y}", units[1], quantity=level_quantity(signs[1])),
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
