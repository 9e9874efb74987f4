"""Spares numba needless work on the functions that only other kernels call. It nearly halves the time to compile."""

import gc
from typing import Any

from numba.core import codegen, compiler, event, types

_NEEDLESS = "InlineClosureLikes", "NopythonRewrites", "InlineInlinables"  # for closures and array expressions
_SIGNATURES: dict[Any, Any] = {}


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class _Library(codegen.JITCodeLibrary):
    """numba would optimise each function and make machine code of it, and do both again within every caller."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link, and the cache keeps
        for function in _defined(self._shared_module):
            if function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        for function in _defined(self._final_module):
            function.linkage = "available_externally"  # such a function gets no machine code


class _Remembering:
    """A typing context. numba would search its templates anew for each use of an operator, on each of its rounds."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        key = function, tuple(kinds), tuple(dict(keywords).items())
        if _SIGNATURES.get(key) is None:
            _SIGNATURES[key] = self._context.resolve_function_type(function, kinds, keywords)
        return _SIGNATURES[key]


class Pipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.typingctx = _Remembering(self.state.typingctx)
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for own in pipelines:
            own.passes = [step for step in own.passes if step[0].__name__ not in _NEEDLESS]
            own.finalize()
        return pipelines


def without_literals(dispatcher: Any) -> Any:
    """numba would compile it again for each constant that it is called with, and for a counter's first value."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, keywords: template(tuple(map(types.unliteral, kinds)), keywords)
    return dispatcher


def is_ours(compiling: Any) -> bool:
    return str(compiling.data["dispatcher"].py_func.__module__).startswith("gridpsv.")


class Compiling(event.Listener):
    """Stops the garbage collector while our kernels compile. It would take a tenth of the time, and free little."""

    depth, resume = 0, False  # numba compiles on one thread at a time

    def on_start(self, compiling: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            _SIGNATURES.clear()  # another program's kernels may have chosen other versions of the builtins since
            self.resume = is_ours(compiling) and gc.isenabled()
            if self.resume:
                gc.disable()

    def on_end(self, compiling: Any) -> None:
        self.depth -= 1
        if not self.depth and self.resume:
            gc.enable()
