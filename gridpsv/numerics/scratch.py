"""Named arrays on a kernel's stack, in float64 or in singles.

Their offsets are constants, so the compiler sees that none overlaps another, and can vectorise a loop over many.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

from .single import working_type

_PAD = 16  # values between arrays, which spreads them over the cache


class _ScratchType(types.Type):
    def __init__(self, name: str, dtype: Any, shapes: dict[str, tuple[int, ...]]) -> None:
        self.dtype, self.shapes, self.starts, self.size = dtype, shapes, {}, 0
        for field, shape in shapes.items():
            self.starts[field], self.size = self.size, self.size + (math.ceil(math.prod(shape) / _PAD) + 1) * _PAD
        super().__init__(f"{name} of {dtype}")

    def field(self, name: str) -> Any:
        return types.Array(self.dtype, len(self.shapes[name]), "C") if name in self.shapes else None


@register_model(_ScratchType)
def _model(manager: Any, kind: _ScratchType) -> Any:
    return models.PrimitiveModel(manager, kind, manager.lookup(kind.dtype).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ScratchType

    def generic_resolve(self, kind: _ScratchType, name: str) -> Any:
        return kind.field(name)


@lower_getattr_generic(_ScratchType)
def _field(context: Any, builder: Any, kind: _ScratchType, pointer: Any, name: str) -> Any:
    array, shape, size = (
        context.make_array(kind.field(name))(context, builder),
        kind.shapes[name],
        kind.dtype.bitwidth // 8,
    )
    strides = [size * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    shape, strides = ([cgutils.intp_t(count) for count in own] for own in (shape, strides))  # type: ignore[assignment]
    data = builder.gep(pointer, [cgutils.intp_t(kind.starts[name])])
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


def scratch(name: str, /, **shapes: tuple[int, ...]) -> Any:
    """A function for kernels. It gives room for these arrays, in the precision of the array that it is called with."""

    @intrinsic
    def new(context: Any, like: Any) -> Any:
        kind = _ScratchType(name, working_type(like.dtype), shapes)

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            with builder.goto_entry_block():
                room = builder.alloca(context.get_value_type(kind.dtype), ir.IntType(32)(kind.size))
            room.align = 64
            return room

        return kind(like), build

    return new
