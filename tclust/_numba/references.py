"""Pass named tuples by address.

Numba hands a tuple of arrays to a function field by field, and each array as a dozen numbers. For
the kernel's state that is hundreds of arguments a call, which is slow to compile and to run.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from tclust._numba.indexing import fields_scope, unchecked

Fields = TypeVar("Fields")


def reference(fields: Fields) -> Fields:
    """`fields`, as an address that is valid until the calling function returns."""
    return fields


class Reference(types.Type):
    """Numba's type for the address of a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"{target.instance_class.__name__}Reference")

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        """The type of a field. A nested tuple is itself read as a reference."""
        kind = self.target[self.target.fields.index(name)]
        if isinstance(kind, types.BaseNamedTuple):
            return Reference(kind)
        return unchecked(kind)


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.field(name)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, value: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, value, 0, kind.target.fields.index(name))
    if isinstance(kind.field(name), Reference):
        return address
    field = builder.load(address)
    field.set_metadata("alias.scope", fields_scope(builder.module))
    return field


@type_callable(reference)
def _type_reference(context: Any) -> Any:
    return lambda fields: Reference(fields)


@lower_builtin(reference, types.BaseNamedTuple)
def _take_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])
