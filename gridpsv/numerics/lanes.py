"""Eight float64 values as one number, with +, -, * and /; or sixteen float32 values.

The compiler vectorises long loops well, but leaves loops over a few dozen values, such as magnitudes or probabilities,
mostly scalar. These functions check no bounds, and take contiguous arrays, which they index as if flat.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .compile import Array, inline
from .single import SINGLE

WIDTH, WIDE = 8, 16
_FUSED = ("contract",)
_VECTOR, _INDICES = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


@inline
def whole_lanes(count: int) -> int:
    """The next multiple of WIDTH."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def aligned(shape: tuple[int, ...], dtype: Any, new: Any = np.empty) -> Array:
    """An array that starts on a line of the cache. Lanes that straddle two lines take twice as long."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = new(size + 64, np.uint8)
    return np.asarray(room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape))


class _LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"{count} lanes of {dtype}")


_LANES, _WIDE_LANES = _LanesType(types.float64, WIDTH), _LanesType(types.float32, WIDE)


@register_model(_LanesType)
def _model(manager: Any, kind: _LanesType) -> Any:
    return models.PrimitiveModel(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, count: int = WIDTH) -> tuple[Any, Any]:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), count)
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


def _loader(count: int) -> Any:
    """Of values that keep the array's type."""

    @intrinsic
    def function(context: Any, array: Any, at: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer, vector = _pointer(context, builder, signature, arguments, count)
            return builder.load(pointer, align=4, typ=vector)

        return (_LanesType(array.dtype, count)(array, types.intp), build) if array.layout == "C" else None

    return function


load_wide, load_as_is = _loader(WIDE), _loader(WIDTH)


@intrinsic
def lane(context: Any, lanes: Any, k: Any) -> Any:
    return lanes.dtype(lanes, types.intp), lambda context, builder, _, arguments: builder.extract_element(*arguments)


@intrinsic(prefer_literal=True)
def add_few(context: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    """target[at : at + count] += source[start : start + count], for float32 and a constant count."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature, arguments, count.literal_value)
        other, _ = _pointer(context, builder, types.void(source), arguments[2:], count.literal_value)
        builder.store(
            builder.fadd(*(builder.load(own, align=4, typ=vector) for own in (pointer, other))), pointer, align=4
        )

    return types.void(target, types.intp, source, types.intp, count), build


def _halves(builder: Any, values: Any) -> list[Any]:
    half = values.type.count // 2
    masks = (ir.VectorType(ir.IntType(32), half)(list(range(start, start + half))) for start in (0, half))
    return [builder.shuffle_vector(values, values, mask) for mask in masks]


@intrinsic
def total(context: Any, lanes: Any) -> Any:
    """Their sum."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = arguments[0]
        while values.type.count > 1:
            values = builder.fadd(*_halves(builder, values))
        return builder.extract_element(values, ir.IntType(32)(0))

    return lanes.dtype(lanes), build


@intrinsic
def series(context: Any, lanes: Any, x: Any) -> Any:
    """lanes[0] + lanes[1] x + lanes[2] x² + ..., by folding the upper half onto the lower."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, powers = arguments[0], [arguments[1]]
        while 2 << len(powers) <= lanes.count:
            powers.append(builder.fmul(powers[-1], powers[-1]))
        for power in reversed(powers):
            low, high = _halves(builder, values)
            power = _widen(context, builder, lanes.dtype, power, _LanesType(lanes.dtype, low.type.count))
            values = builder.fadd(builder.fmul(high, power, flags=_FUSED), low, flags=_FUSED)
        return builder.extract_element(values, ir.IntType(32)(0))

    return lanes.dtype(lanes, lanes.dtype), build


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> Any:
    """To an array of float32, float64 or, dropping the fraction, int32."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature, arguments, value.count)
        narrow = (
            array.dtype != value.dtype and {types.float32: builder.fptrunc, types.int32: builder.fptosi}[array.dtype]
        )
        builder.store(narrow(arguments[2], vector) if narrow else arguments[2], pointer, align=4)

    return (types.void(array, types.intp, value), build) if array.layout == "C" else None


@intrinsic
def prefetch(context: Any, array: Any, at: Any) -> Any:
    """Start to bring a line into the cache. It may lie past the array's end."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, data = ir.IntType(32), context.make_array(array)(context, builder, arguments[0]).data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, whole, whole, whole])
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch"), [pointer, *map(whole, (0, 2, 1))]
        )

    return types.void(array, types.intp), build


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

    return rows(rows), build


@inline
def columns(array: Array, a: int, b: int, c: int, d: int, e: int, f: int, g: int, h: int) -> Any:
    """The columns of the square whose rows start at these places."""
    return transpose(
        (
            load_as_is(array, a),
            load_as_is(array, b),
            load_as_is(array, c),
            load_as_is(array, d),
            load_as_is(array, e),
            load_as_is(array, f),
            load_as_is(array, g),
            load_as_is(array, h),
        )
    )


def _widen(context: Any, builder: Any, kind: Any, value: Any, lanes: _LanesType) -> Any:
    if kind == lanes:
        return value
    number = context.cast(builder, value, kind, lanes.dtype)
    one = builder.insert_element(context.get_value_type(lanes)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), lanes.count)(None))


def _binary(operation: Any) -> Any:
    """Either side may be a plain number."""

    @intrinsic
    def function(context: Any, a: Any, b: Any) -> Any:
        return _LANES(a, b), _widened(operation)

    return function


def _widened(operation: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments)
        return operation(builder, *(_widen(context, builder, *pair, signature.return_type) for pair in pairs))

    return build


minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def every(context: Any, value: Any) -> Any:
    """One value in all the lanes: WIDE of them if it is a float32."""
    return (_WIDE_LANES if value == types.float32 else _LANES)(value), _widened(lambda builder, lanes: lanes)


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
    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            return next((own(*kinds) for own in kinds if isinstance(own, _LanesType)), None)

    build = _widened(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    infer_global(symbol)(Template)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (_LanesType, SINGLE), (types.Number, _LanesType):
        lower_builtin(symbol, *kinds)(build)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operator(getattr(operator, _name), _instruction)
    _operator(getattr(operator, f"i{_name}"), _instruction)
