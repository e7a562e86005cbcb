"""Opens a structure by the server's own definition of it. The encoding is that of OPC 10000-6, 5.2.

asyncua can do this only by running generated code, and files the classes by node id for the whole process,
where two servers' ids collide.
"""

import dataclasses
import math
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import unpack_uatype, unpack_uatype_array

from .session import Session
from .status import UnusableError
from .tag import OWN_NODE
from .values import Typed

_Type, _Form = ua.VariantType, ua.StructureType
_LAST_BUILT_IN = 25
_ABSTRACT = {
    **dict.fromkeys((ObjectIds.Number, ObjectIds.Integer, ObjectIds.UInteger), _Type.Variant),
    ObjectIds.Enumeration: _Type.Int32,
}
_UNIONS = (_Form.Union, _Form.UnionWithSubtypedValues)
_SUBTYPED = (_Form.StructureWithSubtypedValues, _Form.UnionWithSubtypedValues)
_DEEPEST = 32


class _Structure(NamedTuple):
    definition: ua.StructureDefinition
    members: list["_Structure | ua.VariantType"]


async def fields_of(session: Session, node: ua.NodeId, held: Typed) -> dict[str, Typed] | None:
    """None if `held`, which is the value of `node` or a part of it, is no structure."""
    value = held.value
    if isinstance(value, dict):
        return value
    if held.kind is not _Type.ExtensionObject or not dataclasses.is_dataclass(value):
        return None
    if not isinstance(value, ua.ExtensionObject):  # a type of the standard, which asyncua has opened
        return {it.name: _guess_type(getattr(value, it.name)) for it in dataclasses.fields(value)}
    if value.Body is None:
        return None
    layout = session.structures.get(value.TypeId) or await _layout_of_encoding(session, node, value.TypeId)
    body = Buffer(value.Body)
    try:
        fields = _decode(layout, body)
    except Exception:  # bytes that do not fit can raise anything
        fields = None
    if fields is None or len(body):
        session.structures.clear()  # a new program may have changed it
        raise UnusableError(f"The structure in {node.to_string()} does not fit its definition. {OWN_NODE}")
    return fields


def _guess_type(value: Any) -> Typed:
    first = value[0] if isinstance(value, list) and value else value
    if isinstance(first, int | float):
        return Typed(value, _Type.Double if isinstance(first, float) else _Type.Int64)
    return Typed(value, _Type.ExtensionObject if hasattr(first, "data_type") else _Type.String)


async def _layout_of_encoding(session: Session, node: ua.NodeId, encoding: ua.NodeId) -> _Structure:
    """A value may be of a subtype, so the variable's declared type is used only if it has this encoding."""
    (owners,) = await session.references([encoding], ObjectIds.HasEncoding, inverse=True)
    kind = owners[0].NodeId if owners else await _attribute(session, node, AttributeIds.DataType)
    known: dict[ua.NodeId, _Structure | ua.VariantType] = {}
    layout = await _layout(session, kind, known, 0)
    if not isinstance(layout, _Structure) or not (owners or layout.definition.DefaultEncodingId == encoding):
        raise UnusableError(f"The server does not define the structure in {node.to_string()}. {OWN_NODE}")
    session.structures[encoding] = layout
    return layout


async def _layout(
    session: Session, kind: ua.NodeId | None, known: dict[ua.NodeId, _Structure | ua.VariantType], depth: int
) -> _Structure | ua.VariantType:
    if kind is None or depth > _DEEPEST:
        raise UnusableError(f"The server does not say how a structure is laid out. {OWN_NODE}")
    if kind.NamespaceIndex == 0 and isinstance(number := kind.Identifier, int):
        if number <= _LAST_BUILT_IN:
            return _Type(number)
        if number in _ABSTRACT:
            return _ABSTRACT[number]
    if kind in known:
        return known[kind]
    definition = await _attribute(session, kind, AttributeIds.DataTypeDefinition)
    if not isinstance(definition, ua.StructureDefinition):  # it is encoded as its parent is
        (parents,) = await session.references([kind], ObjectIds.HasSubtype, inverse=True)
        known[kind] = await _layout(session, parents[0].NodeId if parents else None, known, depth + 1)
        return known[kind]
    known[kind] = structure = _Structure(definition, [])
    for field in definition.Fields or ():
        member = await _layout(session, field.DataType, known, depth + 1)
        if definition.StructureType in _SUBTYPED and field.IsOptional:  # the flag then means "or a subtype"
            is_structure = isinstance(member, _Structure) or member is _Type.ExtensionObject
            member = _Type.ExtensionObject if is_structure else _Type.Variant
        structure.members.append(member)
    return structure


async def _attribute(session: Session, node: ua.NodeId, attribute: AttributeIds) -> Any:
    return Typed.of((await session.read([node], attribute))[0].Value).value


def _decode(structure: _Structure, body: Buffer) -> dict[str, Typed]:
    """A field that is left out, of a union or as optional, has no value."""
    form, fields = structure.definition.StructureType, structure.definition.Fields or []
    has_options = form == _Form.StructureWithOptionalFields
    switch = unpack_uatype(_Type.UInt32, body) if has_options or form in _UNIONS else 0
    decoded = {}
    for number, (field, member) in enumerate(zip(fields, structure.members, strict=True), 1):
        is_there = form not in _UNIONS or switch == number
        if has_options and field.IsOptional:
            switch, is_there = switch >> 1, bool(switch & 1)
        kind = _Type.ExtensionObject if isinstance(member, _Structure) else member
        value = _decode_field(member, field.ValueRank, body) if is_there else None
        decoded[str(field.Name)] = Typed.of(value) if isinstance(value, ua.Variant) else Typed(value, kind)
    return decoded


def _decode_field(member: _Structure | ua.VariantType, rank: int, body: Buffer) -> Any:
    if rank < 1:
        return _decode(member, body) if isinstance(member, _Structure) else unpack_uatype(member, body)
    sizes = [unpack_uatype(_Type.Int32, body)] if rank == 1 else unpack_uatype_array(_Type.Int32, body) or [0]
    if math.prod(sizes) > len(body):
        raise ValueError(sizes)
    elements = [_decode_field(member, -1, body) for _ in range(math.prod(sizes))]
    for size in reversed(sizes[1:]):
        elements = [elements[start : start + size] for start in range(0, len(elements), size or 1)]
    return elements
