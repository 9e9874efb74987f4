"""Float32 arithmetic for equations that are written for float64.

In numba, a float32 times a constant is a float64. A *single* is a float32 that stays one, whatever number it meets. So
one equation compiles for either precision, by the type of its inputs, and a vector holds twice as many singles.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

_FLOAT = ir.FloatType()
_PLAIN = types.Number, types.Boolean


class _SingleType(types.Type):
    bitwidth = 32

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _PLAIN) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.unsafe if isinstance(other, _PLAIN) else None


SINGLE = _SingleType("single")
register_model(_SingleType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOAT))
for _plain in _PLAIN:
    lower_cast(_plain, _SingleType)(lambda context, builder, old, _, x: context.cast(builder, x, old, types.float32))
    lower_cast(_SingleType, _plain)(lambda context, builder, _, new, x: context.cast(builder, x, types.float32, new))


def working_type(dtype: Any) -> Any:
    return SINGLE if dtype in (types.float32, SINGLE) else dtype


@intrinsic
def working(context: Any, array: Any) -> Any:
    """An array of float32, seen as singles. One of float64 is left as it is."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if context.enable_nrt:
            context.nrt.incref(builder, array, arguments[0])
        return arguments[0]

    return array.copy(dtype=working_type(array.dtype))(array), build


@intrinsic
def single(context: Any, x: Any) -> Any:
    return SINGLE(SINGLE), lambda context, builder, _, arguments: arguments[0]


def call(builder: Any, name: str, *arguments: Any) -> Any:
    """One of LLVM's own functions, whose arguments and result have one type."""
    kind = arguments[0].type
    function = builder.module.declare_intrinsic(f"llvm.{name}", [kind], ir.FunctionType(kind, [kind] * len(arguments)))
    return builder.call(function, arguments)


def _define(function: Any, count: int, build: Any, result: Any = SINGLE) -> None:
    """What a function of one or two numbers does if any is a single. `build` takes a builder and the values."""

    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            fits = len(kinds) == count and SINGLE in kinds and all(isinstance(k, (_SingleType, *_PLAIN)) for k in kinds)
            return signature(result, *[SINGLE] * count) if fits else None

    infer_global(function)(Template)
    lower_builtin(function, *[_SingleType] * count)(lambda context, builder, _, values: build(builder, *values))


def _add(builder: Any, a: Any, b: Any) -> Any:
    """A product is fused here. The compiler might fuse it in one part of a loop and not in another, and a value would
    then depend on its place in a block."""
    for product, other in ((a, b), (b, a)):
        if getattr(product, "opname", "") == "fmul":
            return call(builder, "fmuladd", *product.operands, other)
    return builder.fadd(a, b)


def _least(symbol: str) -> Any:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _compare(symbol: str) -> Any:
    return lambda builder, a, b: (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)


for _name, _build in {
    "add": _add,
    "sub": lambda builder, a, b: _add(builder, a, builder.fneg(b)),
    "mul": lambda builder, a, b: builder.fmul(a, b),
    "truediv": lambda builder, a, b: builder.fdiv(a, b),
    "pow": lambda builder, a, b: call(builder, "pow", a, b),  # only a square vectorises
}.items():
    _define(getattr(operator, _name), 2, _build)
    _define(getattr(operator, f"i{_name}"), 2, _build)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), 2, _compare(_symbol), types.boolean)
_define(min, 2, _least("<"))
_define(max, 2, _least(">"))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(abs, 1, lambda builder, a: call(builder, "fabs", a))
_define(math.sqrt, 1, lambda builder, a: call(builder, "sqrt", a))
_define(math.floor, 1, lambda builder, a: call(builder, "floor", a))
_define(float, 1, lambda builder, a: builder.fpext(a, ir.DoubleType()), types.float64)
_define(int, 1, lambda builder, a: builder.fptosi(a, ir.IntType(32)), types.int32)
