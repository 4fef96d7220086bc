"""Pass a named tuple between routines as one pointer.

numba passes a tuple by value, as one argument for each word of each array in it. For the sampler's state that is
hundreds of words a call, and slow both to run and to compile.
"""

import zlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from . import intrinsic


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}@{zlib.crc32(target.name.encode()):x}")

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def resolve(self, kind: _Reference, name: str) -> Any:
        return kind.field(name) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    if isinstance(kind.field(name), _Reference):
        return address
    return impl_ret_borrowed(context, builder, kind.field(name), builder.load(address))


@intrinsic
def by_reference(typing: Any, value: Any) -> Any:
    """Stand in for a kernel's named-tuple argument until that kernel returns."""
    return _Reference(value)(value), lambda context, builder, _, values: cgutils.alloca_once_value(builder, values[0])
