"""Compile each kernel that Python calls as one self-contained unit.

Left to itself, Numba gives every helper a Python wrapper, optimises it and generates its machine
code, and then does the last two again inside each caller. Here a helper is only translated, and
the work is done once, on the whole, which is far sooner. The unit exports nothing but its entry
point, so units that were compiled in different processes cannot capture each other's symbols.

This leans on Numba's internals, so `srperm.kernels.jit` uses it only with versions that it knows.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen, compiler, types
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numba.core.typing.templates import AbstractTemplate


class _HelperLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _UnitLibrary(codegen.JITCodeLibrary):
    """An entry point, with private copies of all that it calls."""

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage != Linkage.external:
                function.linkage = Linkage.internal


class _HelperCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = _HelperLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _UnitCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _UnitLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


def helper_type(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The Numba type through which kernels call `function`."""

    @cache
    def translator() -> Any:
        return CPUDispatcher(function, {}, options, _HelperCompiler)._compiler

    @cache
    def translate(arguments: tuple[Any, ...]) -> Any:
        compiled = translator().compile(arguments, None)
        compiled.target_context.insert_user_function(
            (function, arguments), compiled.fndesc, [compiled.library]
        )
        return compiled

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            parameters, arguments = translator().fold_argument_types(args, kws)
            # A constant argument would otherwise get a version of its own.
            compiled = translate(tuple(map(unliteral, arguments)))
            return compiled.signature.replace(pysig=parameters)

        def get_impl_key(self, signature: Any) -> Any:
            return function, signature.args

    return types.Function(Template)


class Kernel(CPUDispatcher):
    """A unit when Python calls it, and a helper when another kernel does."""

    def __init__(
        self, function: Callable[..., Any], locals: dict[str, Any], targetoptions: dict[str, Any]
    ) -> None:
        super().__init__(function, locals, targetoptions, _UnitCompiler)
        self._helper_type = helper_type(function, targetoptions)

    @property
    def _numba_type_(self) -> Any:
        return self._helper_type
