"""Eight float64 values as one number, with +, -, * and /.

The compiler vectorises long loops well, but leaves loops over a few dozen values, such as magnitudes or probabilities,
mostly scalar. These functions check no bounds, and take contiguous arrays, which they index as if flat.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .compile import inline

WIDTH = 8
_VECTOR, _INDICES = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


@inline
def whole_lanes(count: int) -> int:
    """The next multiple of WIDTH."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer()), vector


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    """From an array of float32, float64 or int32."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature, arguments)
        value = builder.load(pointer, align=4, typ=vector)
        widen = {types.float32: builder.fpext, types.int32: builder.sitofp}.get(array.dtype)
        return widen(value, _VECTOR) if widen else value

    return (_LANES(array, types.intp), build) if array.layout == "C" else None


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> Any:
    """To an array of float32, float64 or, dropping the fraction, int32."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature, arguments)
        narrow = {types.float32: builder.fptrunc, types.int32: builder.fptosi}.get(array.dtype)
        builder.store(narrow(arguments[2], vector) if narrow else arguments[2], pointer, align=4)

    return (types.void(array, types.intp, _LANES), build) if array.layout == "C" else None


@intrinsic
def transpose(context: Any, rows: Any) -> Any:
    """The columns of a tuple of WIDTH lanes, by swapping ever smaller blocks across the diagonal."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.extract_value(arguments[0], k) for k in range(WIDTH)]
        for step in (4, 2, 1):
            for k in (k for k in range(WIDTH) if not k & step):
                low = [j + WIDTH - step if j & step else j for j in range(WIDTH)]
                masks = (ir.Constant(_INDICES, mask) for mask in (low, [j + step for j in low]))
                values[k], values[k + step] = [builder.shuffle_vector(values[k], values[k + step], m) for m in masks]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(_LANES, WIDTH)(rows), build


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    one = builder.insert_element(
        ir.Constant(_VECTOR, None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(one, one, ir.Constant(_INDICES, None))


def _binary(operation: Any) -> Any:
    """Either side may be a plain number."""

    @intrinsic
    def function(context: Any, a: Any, b: Any) -> Any:
        return _LANES(a, b), _widened(operation)

    return function


def _widened(operation: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return operation(builder, *(_widen(context, builder, *pair) for pair in zip(signature.args, arguments)))

    return build


minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def if_less(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, else `otherwise`."""
    choose = _widened(lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered("<", a, b), c, d))
    return _LANES(a, b, then, otherwise), choose


@intrinsic
def sqrt(context: Any, a: Any) -> Any:
    def root(builder: Any, value: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
        )
        return builder.call(function, [value])

    return _LANES(a), _widened(root)


def _operator(symbol: Any, instruction: str) -> None:
    function = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if _LANES in (a, b) else None)


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _operator(_symbol, _instruction)
