"""Leaves out the work of numba's compiler that no kernel needs, which is about half of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, types
from numba.core.runtime import rtsys
from numba.core.typed_passes import NativeLowering

from xext_failure.series.compiling.lowering import ShortLowering
from xext_failure.series.compiling.primitives import BUILTINS

# The shortcuts override private methods, so any other numba takes the usual way until they are tried on it.
_APPLY = tuple(numba.version_info.short) == (0, 68)
# The other passes serve closures, exceptions, literals and expressions on whole arrays.
_PASSES = {
    *("translate_bytecode", "fixup_args", "ir_processing", "generic_rewrites", "reconstruct_ssa"),
    *("nopython_type_inference", "strip_phis", "ir_legalization", "annotate_types"),
    *("native_lowering", "nopython_backend"),
}
_RESOLVE = types.BaseFunction.get_call_type
_SIGNATURES: dict[Any, Any] = {}


class _KernelLibrary(codegen.JITCodeLibrary):
    """numba optimises each function by itself, and then the whole module twice. Once is enough."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=2)
        # Most loops are short, and would end before several vectors were full.
        options.loop_vectorization, options.loop_interleaving, options.slp_vectorization = True, False, False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        manager = builder.getModulePassManager()
        manager.add_refprune_pass()
        manager.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """Each kernel links in a copy of a helper and optimises that, so the original needs no machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class KernelCompiler(compiler.Compiler):
    library: type = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        if not _APPLY:
            return super().compile_extra(function)
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _remembering_signatures(self.state.flags):
            return super().compile_extra(FunctionType(function.__code__, function.__globals__ | BUILTINS))

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines if _APPLY else ():
            kept = (one for one in pipeline.passes if one[0].name() in _PASSES)
            pipeline.passes = [(ShortLowering if one is NativeLowering else one, text) for one, text in kept]
            pipeline.finalize()
        return pipelines


class HelperCompiler(KernelCompiler):
    library = _HelperLibrary


def prepare_to_load(context: Any) -> None:
    """A stored kernel needs numba's runtime, but not the half second in which it imports its compiler."""
    if _APPLY:
        rtsys.initialize(context)
    else:
        context.refresh()


@contextmanager
def _remembering_signatures(flags: Any) -> Iterator[None]:
    """numba tries all the overloads of an operator at each use, several times. Its lock keeps others out."""
    before = types.BaseFunction.get_call_type

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return _RESOLVE(function, context, arguments, keywords)
        if (key := (function, flags.nrt, *arguments)) not in _SIGNATURES:
            _SIGNATURES[key] = _RESOLVE(function, context, arguments, keywords)
        return _SIGNATURES[key]

    types.BaseFunction.get_call_type = remembered  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        types.BaseFunction.get_call_type = before  # type: ignore[method-assign]
