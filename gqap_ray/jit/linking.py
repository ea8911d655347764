"""Spares Numba the work that adds nothing to our kernels. It rests on private classes of Numba."""

from typing import Any

from numba import types
from numba.core import codegen, compiler, registry


class _Library(codegen.JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        """The wrapper that unpacks a kernel's arrays is long, and only calls Python's own functions."""
        for function in ir_module.functions if ir_module.name == "wrapper" else ():
            if not function.is_declaration and function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)


class _SourceOnly(_Library):
    """Numba would optimise and translate each callee, and then again within every caller, at every depth."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # which is what callers link in
        for ours, shared in zip(self._final_module.functions, self._shared_module.functions, strict=True):
            if not ours.is_declaration:
                ours.linkage = "available_externally"
                if shared.linkage.name == "external":
                    shared.linkage = "linkonce_odr"


class ForPython(compiler.Compiler):
    library: type[_Library] = _Library

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class ForCallersOnly(ForPython):
    library = _SourceOnly


class Callee(registry.CPUDispatcher):
    """It is compiled once for all whole numbers, and not for each width and each constant."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = (types.unliteral(each) for each in args)
        return super().get_call_template(
            [types.int64 if each == types.int32 else each for each in plain], kws
        )
