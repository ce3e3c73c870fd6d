"""Stand-ins for the parts of numba that it would compile anew, from Python, for every type."""

from functools import reduce
from typing import Any

import numpy as np
from numba import extending, types
from numpy.typing import DTypeLike, NDArray

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, numba's typing context


def local(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """`np.empty` on the stack. It is for a small constant shape, outside any loop, and is never returned."""
    return np.empty(shape, dtype)


@extending.type_callable(local)
def _type_local(_: Any) -> Any:
    return lambda shape, dtype: types.Array(dtype.instance_type, getattr(shape, "count", 1), "C")


@extending.lower_builtin(local, types.Any, types.NumberClass)
def _build_local(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, shape = signature.return_type, arguments[:1]
    if kind.ndim > 1:
        shape = [builder.extract_value(arguments[0], axis) for axis in range(kind.ndim)]
    element = context.get_data_type(kind.dtype)
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array, data = (
        context.make_array(kind)(context, builder),
        builder.alloca(element, reduce(builder.mul, shape)),
    )
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def _choice(order: str) -> Any:
    """Python's `min` or `max` of two numbers: the first, unless the second beats it."""

    @intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            if isinstance(kind, types.Float):
                compare = builder.fcmp_ordered
            else:
                compare = builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned
            return builder.select(compare(order, arguments[1], arguments[0]), arguments[1], arguments[0])

        return kind(kind, kind), build

    return choose


BUILTINS = {"min": _choice("<"), "max": _choice(">")}
