"""A variable of an OPC UA server, named by its node id."""

import base64
import re
import uuid
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self
from urllib.parse import unquote

from pydantic import AfterValidator, Field, StrictInt, field_validator

from ..tag import Tag

_REMEDY = (
    'Give a node id such as "ns=2;s=Oven.Temperature", "ns=4;i=17" or "nsu=urn:plant;s=Oven.Temperature".'
)
OWN_NODE = "Give the field's own node, which most servers have beneath the structure's."
_NODE_ID = re.compile(r"(?:ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?(?P<kind>[isgb])=(?P<name>.+)")
_FIELD = re.compile(r"(?:[^.\[\]]+(?:\[[0-9]{1,9}\])*(?:\.(?!$)|$))+")

Step = str | int
"""Into a structure by a field's name, or into an array by an index."""


class NodeId(NamedTuple):
    """`namespace` is an index, or a URI whose index only a connected server can tell."""

    namespace: int | str
    identifier: int | str | uuid.UUID | bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _NODE_ID.fullmatch(text.strip())
        if not match or int(match["index"] or 0) >= 2**16:
            raise ValueError(text)
        namespace = unquote(match["uri"]) if match["uri"] else int(match["index"] or 0)
        match match["kind"], match["name"]:
            case "i", name if name.isdecimal() and int(name) < 2**32:
                return cls(namespace, int(name))
            case "s", name:
                return cls(namespace, name)
            case "g", name:
                return cls(namespace, uuid.UUID(name))
            case "b", name:
                return cls(namespace, base64.b64decode(name, validate=True))
        raise ValueError(text)

    def __str__(self) -> str:
        namespace = f"ns={self.namespace}" if isinstance(self.namespace, int) else f"nsu={self.namespace}"
        match self.identifier:
            case int(number):
                return f"{namespace};i={number}"
            case str(name):
                return f"{namespace};s={name}"
            case bytes(opaque):
                return f"{namespace};b={base64.b64encode(opaque).decode()}"
            case guid:
                return f"{namespace};g={guid}"


def _is_a_node_id(node: str) -> str:
    try:
        NodeId.parse(node)
    except ValueError:
        raise ValueError(f"is not a node id: {node!r}. {_REMEDY}") from None
    return node


NodeText = Annotated[str, AfterValidator(_is_a_node_id)]


class OpcUaTag(Tag):
    """The variable's type is the server's to say, so a config does not repeat it."""

    node: NodeText = Field(description=_REMEDY)
    index: tuple[Annotated[StrictInt, Field(ge=0, lt=2**31)], ...] = Field(
        default=(),
        description="Give the element's number, counted from 0, or one for each dimension: [1, 2].",
    )
    field: str | None = Field(default=None, description='Give the name of a field, such as "Temperature".')

    @field_validator("index", mode="before")
    @classmethod
    def _may_be_one_number(cls, index: Any) -> Any:
        return index if isinstance(index, list | tuple) else (index,)

    @field_validator("field")
    @classmethod
    def _is_a_path(cls, field: str | None) -> str | None:
        if field is not None and not _FIELD.fullmatch(field):
            raise ValueError(f'cannot be {field!r}. Give a name, or a path such as "Zones[2].Temperature".')
        return field

    @cached_property
    def node_id(self) -> NodeId:
        return NodeId.parse(self.node)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The way from the variable's value to the number."""
        within = re.findall(r"\[([0-9]+)\]|([^.\[\]]+)", self.field or "")
        return (*self.index, *(name or int(index) for index, name in within))

    @cached_property
    def location(self) -> str:
        return f"{self.node_id} {spell(self.steps)}" if self.steps else str(self.node_id)

    def write_problem(self, limits: tuple[float, float]) -> str | None:
        if self.field is None:
            return None
        return f"is a field of a structure, and a write would overwrite the other fields. {OWN_NODE}"


def spell(steps: Iterable[Step]) -> str:
    """As a program would: "Zones[2].Temperature"."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).removeprefix(".")
