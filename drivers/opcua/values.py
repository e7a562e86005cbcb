"""Between numbers and OPC UA's typed values."""

from typing import Any, NamedTuple

from asyncua import ua

from ..device import Delivery, Reading, Receipt
from ..storage import Capacity, Storage, reading_of
from .status import UnusableError, delivery_of, explain, is_measured
from .tag import OpcUaTag

_Type = ua.VariantType
_LETTERS = {
    _Type.SByte: "b", _Type.Byte: "B", _Type.Int16: "h", _Type.UInt16: "H", _Type.Int32: "i",
    _Type.UInt32: "I", _Type.Int64: "q", _Type.UInt64: "Q", _Type.Float: "f", _Type.Double: "d",
}  # fmt: skip
_STORAGE = {kind: Storage.of(kind.name, f"<{letter}") for kind, letter in _LETTERS.items()}
_STORAGE[_Type.Boolean] = Storage.of("Bool", "<B")


class Typed(NamedTuple):
    """A variable's value, or a part of one. An array is a list of its `kind`, and a structure a dict."""

    value: Any
    kind: ua.VariantType

    @classmethod
    def of(cls, variant: ua.Variant | None) -> "Typed":
        return cls(variant.Value, variant.VariantType) if variant else cls(None, _Type.Null)

    @property
    def is_number(self) -> bool:
        return self.kind in _STORAGE and isinstance(self.value, int | float)


def held_in(result: ua.DataValue, subject: str) -> Typed:
    """The timestamps are ignored: a steady value keeps that of its last change."""
    if result.StatusCode is not None and not is_measured(result.StatusCode):
        raise UnusableError(explain(result.StatusCode, subject))
    return Typed.of(result.Value)


def to_reading(tag: OpcUaTag, held: Typed, time: float) -> Reading:
    if not held.is_number:
        raise UnusableError(_not_a_number(tag, held))
    return reading_of(tag, float(held.value), time)


def own_type(tag: OpcUaTag, declared: ua.DataValue, held: Typed) -> ua.VariantType:
    """The type that a write must have: the declared one, or for a derived type that of the value held."""
    name = held_in(declared, tag.location).value
    kind = next((kind for kind in _STORAGE if name == ua.NodeId(ua.Int32(kind.value))), None)
    if held.is_number:
        return kind or held.kind
    if kind is None or held.value is not None:
        raise UnusableError(_not_a_number(tag, held))
    return kind


def to_stored(tag: OpcUaTag, value: float, kind: ua.VariantType) -> float:
    """`value` as the node will hold it. One that is within the tag's range is not rounded out of it."""
    raw, storage = tag.to_raw(value), _STORAGE[kind]
    capacity = Capacity(tag, storage)
    if capacity.writable[0] <= value <= capacity.writable[1]:
        return capacity.raw_for(value)
    if storage.lowest <= raw <= storage.highest:
        return storage.nearest(raw)
    raise UnusableError(
        f"{tag.location} is of type {kind.name}, which cannot hold {raw:g}. Check its scaling."
    )


def to_variant(tag: OpcUaTag, stored: float, kind: ua.VariantType) -> ua.Variant:
    """An element goes as an array of one, with the dimensions of the whole."""
    value: Any = bool(stored) if kind is _Type.Boolean else stored
    for _ in tag.index:
        value = [value]
    return ua.Variant(value, kind)


def to_receipt(tag: OpcUaTag, stored: float, status: ua.StatusCode) -> Receipt:
    delivery = delivery_of(status)
    if delivery is Delivery.CONFIRMED:
        return Receipt(delivery, tag.to_units(float(stored)))
    return Receipt(delivery, detail=explain(status, tag.location))


def _not_a_number(tag: OpcUaTag, held: Typed) -> str:
    if held.value is None:
        return f"{tag.location} has no value. Check that the server has started it."
    if isinstance(held.value, list):
        return f"{tag.location} holds an array. Give the `index` of one element, counted from 0."
    if held.kind is _Type.ExtensionObject:
        return f"{tag.location} holds a structure. Give one `field`; `loopwright browse` lists them."
    return f"{tag.location} holds a {held.kind.name}. Give the node id of a number."
