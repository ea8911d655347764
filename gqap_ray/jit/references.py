"""Named tuples that kernels pass to each other as one pointer.

Numba would pass each of their arrays as seven arguments or more. Writing those out for every call, only to
remove them again, took most of the time of compiling.
"""

from typing import Any, TypeVar

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Kind = TypeVar("Kind", bound=type)


def by_reference(kind: Kind) -> Kind:
    """Kernels may read its fields and write to its arrays, but cannot make or unpack one."""

    known: dict[Any, _Reference] = {}

    def type_of(value: Any, context: Any) -> _Reference:
        if (key := _signature(value)) not in known:
            fields = [extending.typeof_impl(each, context) for each in value]
            known[key] = _Reference(types.NamedTuple(fields, kind))
        return known[key]

    extending.typeof_impl.register(kind)(type_of)
    return kind


def _signature(value: Any) -> Any:
    """All that its type depends on. Numba would take longer to find that out than a short kernel runs."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return (type(value), *map(_signature, value)) if isinstance(value, tuple) else type(value)


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")


@extending.register_model(_Reference)
class _Pointer(extending.models.PrimitiveModel):
    def __init__(self, models: Any, reference: _Reference) -> None:
        super().__init__(models, reference, models.lookup(reference.target).get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        # Its fields are read as constants, so a kernel must stay apart from the wrapper that fills them in.
        if "alwaysinline" not in builder.function.attributes:
            builder.function.attributes.add("noinline")
        return value


@extending.unbox(_Reference)
def _from_python(reference: _Reference, value: Any, boxer: Any) -> Any:
    """Arrays go straight to their place, unchecked, as the kernel was chosen by their types. Numba's code for
    a tuple of them would take a second to compile."""
    builder, api = boxer.builder, boxer.pyapi
    pointer = cgutils.alloca_once(builder, boxer.context.get_value_type(reference.target))
    for index, kind in enumerate(reference.target.types):
        item, place = api.tuple_getitem(value, index), cgutils.gep_inbounds(builder, pointer, 0, index)
        if isinstance(kind, types.Array):
            api.numba_array_adaptor(item, builder.bitcast(place, api.voidptr))
        else:
            builder.store(boxer.unbox(kind, item).value, place)
    return extending.NativeValue(pointer)


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


@extending.lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    return _constant_at(
        builder, cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    )


def _constant_at(builder: Any, pointer: Any) -> Any:
    """Part by part, since LLVM would drop the mark of a constant where it splits a load."""
    kind = pointer.type.pointee
    if not hasattr(kind, "elements"):
        value = builder.load(pointer)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = kind(None)
    for index in range(len(kind.elements)):
        part = _constant_at(builder, cgutils.gep_inbounds(builder, pointer, 0, index))
        value = builder.insert_value(value, part, index)
    return value
