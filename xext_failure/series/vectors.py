"""Instructions that LLVM does not find by itself. They are portable: it lowers them for any processor."""

import math
from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, numba's typing context
WORD = 64  # the values that one mask covers
_LANES = 4


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start to read the cache line at an address. An invalid one does no harm."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(2), flag(1)])

    return types.void(types.intp), build


@intrinsic
def extreme_mask(_: Any, series: Any, start: Any, limit: Any) -> Any:
    """A bit for each of `WORD` elements from `start` on: a value at least `limit`, or a place under it."""
    if series.layout != "C" or series.dtype not in (types.float64, types.uint32):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(series)(context, builder, arguments[0]).data
        vector, lane = ir.VectorType(arguments[2].type, WORD), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        elements = builder.load(address, align=1)
        first = builder.insert_element(vector(None), arguments[2], lane(0))
        limits = builder.shuffle_vector(first, first, ir.VectorType(lane, WORD)(None))
        if series.dtype == types.float64:
            return builder.bitcast(builder.fcmp_ordered(">=", elements, limits), ir.IntType(WORD))
        return builder.bitcast(builder.icmp_unsigned("<", elements, limits), ir.IntType(WORD))

    return types.uint64(series, types.intp, series.dtype), build


@intrinsic
def word_extent(_: Any, series: Any, start: Any) -> Any:
    """The least and greatest of `WORD` values from `start` on, NaN aside."""
    if series.layout != "C" or series.dtype != types.float64:
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(series)(context, builder, arguments[0]).data
        vector, index = ir.VectorType(ir.DoubleType(), _LANES), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        parts = [builder.load(builder.gep(address, [index(i)]), align=1) for i in range(WORD // _LANES)]

        def best(order: str, values: list[Any], found: Any) -> Any:
            for value in values:
                found = builder.select(builder.fcmp_ordered(order, value, found), value, found)
            return found

        ends = []
        for order, worst in (("<", math.inf), (">", -math.inf)):
            lanes = best(order, parts, vector([worst] * _LANES))
            first, *others = (builder.extract_element(lanes, index(i)) for i in range(_LANES))
            ends.append(best(order, others, first))
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(types.float64, 2)(series, types.intp), build


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest set bit."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), build


@intrinsic
def count_bits(_: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.uint64(types.uint64), build
