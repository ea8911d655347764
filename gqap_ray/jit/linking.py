"""Functions that only kernels call get no machine code of their own. It rests on private classes of Numba.

Numba would optimise and translate each of them, and then again within every caller, at every depth.
"""

from typing import Any

from numba.core import codegen, compiler


class _SourceOnly(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # which is what callers link in
        for ours, shared in zip(self._final_module.functions, self._shared_module.functions, strict=True):
            if not ours.is_declaration:
                ours.linkage = "available_externally"
                if shared.linkage.name == "external":
                    shared.linkage = "linkonce_odr"


class ForCallersOnly(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _SourceOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
