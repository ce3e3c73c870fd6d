"""Writes shorter LLVM code than numba does for what kernels do most, which is to index an array."""

from typing import Any

from numba.core import compiler_machinery, lowering, typed_passes, types

Lower: Any = lowering.Lower  # whose methods have no annotations


class _ShortLower(Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, signature)
        return self.context.cast(self.builder, self.builder.load(pointer), signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kinds = self.typeof(value.name), self.typeof(array.name).dtype
        return self.builder.store(self.context.cast(self.builder, self.loadvar(value.name), *kinds), pointer)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # otherwise there is no reference to release
            super().delvar(name)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one number in a contiguous array, or None for any other indexing."""
        kind, indexing, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(indexing, types.BaseTuple)
        kinds = list(indexing) if is_tuple else [indexing]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        if not (is_plain and isinstance(kind.dtype, types.Number) and len(kinds) == kind.ndim):
            return None
        if not all(isinstance(one, types.Integer) for one in kinds):
            return None
        fields, indices = self.loadvar(array.name), self.loadvar(index.name)
        field, offset = self.context.data_model_manager[kind].get_field_position, None
        for axis, one in enumerate(kinds):
            at = builder.extract_value(indices, axis) if is_tuple else indices
            at = self.context.cast(builder, at, one, types.intp if one.signed else types.uintp)
            size = builder.extract_value(fields, [field("shape"), axis])
            if one.signed:  # a negative index counts from the end
                at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, size), at)
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(builder.extract_value(fields, field("data")), [offset])


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(typed_passes.NativeLowering):
    _name = "xext_failure_lowering"
    lowering_class = _ShortLower
