"""An OPC UA server's tree, walked a level at a time, and what each of its variables holds."""

import math
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from itertools import takewhile
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from pydantic import Field, StrictInt

from ..browsing import DeviceBrowser, Findings, NotFoundError, Row, shown
from ..device import DeviceError
from ..settings import Settings
from .device import OpcUaDevice
from .parts import element_at
from .session import Session
from .settings import OpcUaSettings
from .status import UnusableError, explain, is_measured, name_of
from .structures import fields_of
from .tag import NodeId, NodeText, OpcUaTag, Step, spell
from .values import Typed

MOST_VISITED = 20_000
FIRST_ELEMENTS = 8
"""Of an array, unless it is the node that was asked for."""
_AT_ONCE = 10
_MOST_STUCK = 5
_NO_REPLY = ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(StatusCodes.BadTimeout)))
_SERVER = ua.NodeId(ua.Int32(ObjectIds.Server))
_UNIT, _RANGE = "EngineeringUnits", "EURange"
_ACCESS = ("none", "read", "write", "read, write")


class Nodes(Settings):
    node: NodeText = f"i={ObjectIds.ObjectsFolder}"
    search: str = ""
    depth: StrictInt = Field(8, ge=0, le=32, description="Give how many levels to go down.")
    count: StrictInt = Field(200, ge=1, le=10_000, description="Give the most rows to show.")


@dataclass
class _Node:
    id: ua.NodeId
    path: tuple[str, ...]
    order: tuple[int, ...]
    is_variable: bool
    type: str | None = None
    access: str | None = None
    properties: dict[str, ua.NodeId] = field(default_factory=dict)
    scale: dict[str, Any] = field(default_factory=dict)
    """The `range` and the `unit` of a tag, where the server gives them."""


class OpcUaBrowser(DeviceBrowser[OpcUaSettings, Nodes]):
    query_type = Nodes
    _device: OpcUaDevice

    def __init__(self, settings: OpcUaSettings, query: Nodes) -> None:
        super().__init__(settings, query)
        self._device = OpcUaDevice(settings)
        self._nodes: list[_Node] | None = None
        self._notes: list[str] = []
        self._stuck: set[ua.NodeId] = set()

    async def poll(self) -> Findings:
        session, count = self._device.live_session(), self.query.count
        is_first = self._nodes is None
        if self._nodes is None:
            self._nodes = sorted(await self._walk(session), key=lambda node: node.order)
            await _describe(session, [node for node in self._nodes if node.is_variable])
        results = await self._read([node.id for node in self._nodes if node.is_variable], is_first)
        rows: list[Row] = []
        spare, is_cut = count - len(self._nodes), False
        for node in self._nodes:
            result = results.get(node.id) or ua.DataValue()
            parts = _parts(session, node, Typed.of(result.Value), (), FIRST_ELEMENTS if node.order else count)
            async for steps, held in parts:
                if steps and (spare := spare - 1) < 0:
                    is_cut = True
                    break
                rows.append(_row(session, node, steps, held, result.StatusCode))
        cut = f"Some elements and fields are left out, at --count {count}. Give one variable's --node."
        return Findings(rows, [*self._notes, *[cut] * is_cut])

    async def _read(self, nodes: Sequence[ua.NodeId], is_first: bool) -> dict[ua.NodeId, ua.DataValue]:
        """A gateway may never answer for a dead sensor. The first poll finds each, by halving."""
        asked, session = [node for node in nodes if node not in self._stuck], self._device.live_session()
        try:
            results = dict(zip(asked, await session.read(asked), strict=True))
        except DeviceError:
            if not is_first or len(self._stuck) == _MOST_STUCK:
                raise
            middle, results = len(asked) // 2, {}
            if middle:
                results = await self._read(asked[:middle], True) | await self._read(asked[middle:], True)
            else:
                self._stuck.update(asked)
        return dict.fromkeys(self._stuck, _NO_REPLY) | results

    async def _walk(self, session: Session) -> list[_Node]:
        """The nearest nodes come first, so a limit cuts off the deepest. Each is visited once."""
        query = self.query
        level = [await self._start(session)]
        seen = {_SERVER, level[0].id}
        found: list[_Node] = []
        while level:
            below: list[_Node] = []
            for first in range(0, len(level), _AT_ONCE):
                batch = level[first : first + _AT_ONCE]
                ids, room = [node.id for node in batch], MOST_VISITED - len(seen)
                branches = await session.references(ids, ObjectIds.HierarchicalReferences, most=room)
                for node, references in zip(batch, branches, strict=True):
                    if self._is_wanted(node):
                        if len(found) == query.count:
                            self._notes.append(
                                f"There is more than --count {query.count}. Give --search or --node."
                            )
                            return found
                        found.append(node)
                    below += _children(node, references, seen)
            if below and len(below[0].order) > query.depth:
                self._notes.append(f"There is more below --depth {query.depth}.")
                break
            level = below
        if len(seen) >= MOST_VISITED:
            self._notes.append(f"Only the nearest {MOST_VISITED:,} nodes were visited. Start from a --node.")
        return found

    async def _start(self, session: Session) -> _Node:
        try:
            node = session.node(OpcUaTag(node=self.query.node))
        except UnusableError as error:
            raise NotFoundError(str(error)) from None
        attributes = AttributeIds.BrowseName, AttributeIds.NodeClass
        name, kind = await session.read_items([ua.ReadValueId(node, each) for each in attributes])
        if name.StatusCode and not name.StatusCode.is_good():
            raise NotFoundError(explain(name.StatusCode, self.query.node))
        is_variable = Typed.of(kind.Value).value == ua.NodeClass.Variable
        return _Node(node, (str(Typed.of(name.Value).value.Name),), (), is_variable)

    def _is_wanted(self, node: _Node) -> bool:
        """Each word of a search must be in the node's path or its identifier."""
        text = f"{'/'.join(node.path[1:] or node.path)} {node.id.Identifier!s}".casefold()
        return (node.is_variable or bool(node.order)) and all(
            word in text for word in self.query.search.casefold().split()
        )


def _children(
    parent: _Node, references: Sequence[ua.ReferenceDescription], seen: set[ua.NodeId]
) -> list[_Node]:
    children = []
    for number, each in enumerate(references):
        node, name = ua.NodeId(each.NodeId.Identifier, each.NodeId.NamespaceIndex), str(each.BrowseName.Name)
        if parent.is_variable and name in (_UNIT, _RANGE):
            parent.properties[name] = node
        elif each.NodeClass != ua.NodeClass.Method and node not in seen and len(seen) < MOST_VISITED:
            seen.add(node)
            is_variable = each.NodeClass == ua.NodeClass.Variable
            children.append(_Node(node, (*parent.path, name), (*parent.order, number), is_variable))
    return children


async def _describe(session: Session, variables: Sequence[_Node]) -> None:
    async def values(nodes: Sequence[ua.NodeId], attribute: AttributeIds) -> list[Any]:
        return [Typed.of(result.Value).value for result in await session.read(nodes, attribute)]

    ids = [node.id for node in variables]
    types, levels = await values(ids, AttributeIds.DataType), await values(ids, AttributeIds.UserAccessLevel)
    kinds = list({kind for kind in types if kind is not None})
    names = dict(zip(kinds, await values(kinds, AttributeIds.BrowseName), strict=True))
    properties = [each for node in variables for each in node.properties.values()]
    held = iter(await values(properties, AttributeIds.Value))
    for node, kind, level in zip(variables, types, levels, strict=True):
        node.type = getattr(names.get(kind), "Name", None)
        node.access = _ACCESS[level & 3] if isinstance(level, int) else None
        for value in (next(held) for _ in node.properties):
            if isinstance(value, ua.Range) and -math.inf < value.Low < value.High < math.inf:
                node.scale["range"] = [value.Low, value.High]
            elif isinstance(value, ua.EUInformation) and value.DisplayName.Text:
                node.scale["unit"] = value.DisplayName.Text


async def _parts(
    session: Session, node: _Node, held: Typed, steps: tuple[Step, ...], most: int
) -> AsyncIterator[tuple[tuple[Step, ...], Typed]]:
    """`held`, and then all that is within it: of each array, the first `most` elements."""
    try:
        within: Mapping[Any, Typed] = await fields_of(session, node.id, held) or {}
    except UnusableError as error:
        held, within = held._replace(value=str(error)), {}
    yield steps, held
    if isinstance(held.value, list):
        within = {index: element_at(held, index) for index in range(min(most, len(held.value)))}
    for step, part in within.items():
        async for each in _parts(session, node, part, (*steps, step), most):
            yield each


def _row(
    session: Session, node: _Node, steps: tuple[Step, ...], held: Typed, status: ua.StatusCode | None
) -> Row:
    index, namespaces = node.id.NamespaceIndex, session.namespaces
    # A semicolon would end the URI, and so the specification has it escaped.
    uri = namespaces[index].replace("%", "%25").replace(";", "%3B") if index < len(namespaces) else ""
    place: dict[str, Any] = {"node": str(NodeId(uri or index, node.id.Identifier))}
    indexes = list(takewhile(lambda step: isinstance(step, int), steps))
    if indexes:
        place["index"] = indexes if len(indexes) > 1 else indexes[0]
    if steps[len(indexes) :]:
        place["field"] = spell(steps[len(indexes) :])
    kind = node.type if steps == tuple(indexes) else held.kind.name.replace("ExtensionObject", "Structure")
    if isinstance(held.value, list):
        kind = f"{kind}[{len(held.value)}]"
    is_good, value = is_measured(status), _plain(held)
    access = "read" if "field" in place and node.access == _ACCESS[3] else node.access
    path = spell(("/".join(node.path[1:] or node.path), *steps))
    details = {"path": path, "index": None, "field": None, **place, "type": kind, "access": access}
    details |= {
        "status": name_of(status) if status and node.is_variable else None,
        "unit": None,
        "range": None,
    }
    details |= node.scale
    cells = {
        "path": path,
        "type": kind or "",
        "access": access or "",
        "value": shown(value) if is_good else str(details["status"]),
        "unit": node.scale.get("unit", ""),
        "range": " to ".join(f"{end:g}" for end in node.scale.get("range", ())),
        "node": "" if steps else place["node"],
    }
    tag = place | node.scale if held.is_number else None
    name = f"{place['node']} {spell(steps)}".strip()
    return Row(
        name,
        value if is_good else None,
        cells,
        details,
        tag,
        1 if is_good and isinstance(value, float) else 0,
    )


def _plain(held: Typed) -> float | str | None:
    value = held.value
    if value is None or isinstance(value, list | dict) or is_dataclass(value):
        return getattr(value, "Text", None)
    return value if held.is_number else value.hex(" ") if isinstance(value, bytes) else str(value)


BROWSER = OpcUaBrowser
