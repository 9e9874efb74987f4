"""Named tuples by reference.

numba passes a tuple as all its numbers, seven for each array. For one of many arrays, that takes longer than a short
routine does, and is slow to compile.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")

    @property
    def mangling_args(self) -> Any:
        return "reference", (self.target,)


@register_model(_ReferenceType)
def _model(manager: Any, kind: _ReferenceType) -> Any:
    return models.PrimitiveModel(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, kind: _ReferenceType, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(_ReferenceType)
def _field(context: Any, builder: Any, kind: _ReferenceType, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


@intrinsic
def reference(context: Any, value: Any) -> Any:
    """For kernels that count no references. It lasts until the caller returns.

    Read a field before a loop that should vectorise, since any store in the loop might seem to change it.
    """
    return _ReferenceType(value)(value), lambda context, builder, _, own: cgutils.alloca_once_value(builder, own[0])
