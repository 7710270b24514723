"""Numba's pipeline, less the work that kernels do not need. That was most of the time to compile.

Numba would optimise every function and turn it into machine code, once for every constant among
its arguments, and again inside each caller. Here a `Fragment` is typed once, and stays plain LLVM
code until a part or an entry takes it in. That whole is optimised once.
"""

from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# For closures, array expressions, exceptions and Numba's own inlining, which no kernel has
_IDLE_PASSES = {
    "DumpParforDiagnostics",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NoPythonSupportedFeatureValidation",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "WithLifting",
}


class _Whole(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _Unfinished(_Whole):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_Unfinished":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """In the code generator's place: there is no machine code to tell."""


class Pipeline(Compiler):
    library: type[_Whole] = _Whole

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [own for own in manager.passes if own[0].__name__ not in _IDLE_PASSES]
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _FragmentPipeline(Pipeline):
    library = _Unfinished


class Fragment(CPUDispatcher):
    """A function that only other jitted code calls."""

    def __init__(self, function: Any, **options: Any) -> None:
        super().__init__(function, {}, {"nopython": True, **options}, _FragmentPipeline)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)
