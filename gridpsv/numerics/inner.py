"""Spares numba needless work on the functions that only other kernels call, which halves the time to compile."""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, types

_NEEDLESS = "InlineClosureLikes", "NopythonRewrites", "InlineInlinables"  # for closures and array expressions


class _Library(codegen.JITCodeLibrary):
    """numba would optimise each function and make machine code of it, and do both again within every caller."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(
            SimpleNamespace(functions=[own for own in module.functions if not own.is_declaration])
        )

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link, and the cache keeps
        for module, linkage in (self._shared_module, "linkonce_odr"), (self._final_module, "available_externally"):
            for function in module.functions:
                if not function.is_declaration and (
                    function.linkage.name == "external" or module is self._final_module
                ):
                    function.linkage = linkage


class _Remembering:
    """A typing context. numba would search its templates anew for each use of an operator, on each of its rounds."""

    _found: dict[Any, Any] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        key = function, tuple(kinds), tuple(dict(keywords).items())
        if self._found.get(key) is None:
            self._found[key] = self._context.resolve_function_type(function, kinds, keywords)
        return self._found[key]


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
