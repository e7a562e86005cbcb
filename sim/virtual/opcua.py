"""OPC UA on asyncua, with no security. Every tag is a Double at its own node id."""

import asyncio
import gc
import logging
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

from asyncua import ua
from asyncua.common.callback import CallbackType
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.server import Server as UaServer
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaStatusCodeError

from ...drivers.opcua.settings import OpcUaSettings
from ...drivers.opcua.tag import OpcUaTag
from ...tuning.errors import InputError
from .ports import Ports
from .server import Server
from .station import Point, Station

_APPLICATION = "urn:loopwright:virtual-plc"
_FASTEST_SCAN = 0.05


class _Processor(UaProcessor):
    """A reply is held back before it is numbered: a gap in a channel's numbers would break the channel."""

    station: Station[OpcUaTag]

    def send_response(self, handle: int, header: Any, response: Any, *kind: Any) -> None:
        send = partial(self._send_if_connected, handle, header, response, *kind)
        if isinstance(response, ua.ReadResponse | ua.WriteResponse):
            self.station.answer(send)
        else:
            send()

    def _send_if_connected(self, *reply: Any) -> None:
        if not self._transport.is_closing():
            super().send_response(*reply)  # type: ignore[no-untyped-call]


class _Session(OPCUAProtocol):
    station: Station[OpcUaTag]

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.processor:
            self.processor = processor = _Processor(self.iserver, transport, self.limits)
            processor.station = self.station
            processor.set_policies(self.policies)  # type: ignore[no-untyped-call]


class OpcUaServer(Server[OpcUaSettings, OpcUaTag]):
    """Values are fetched for each read, and on a scan for the sake of subscriptions."""

    def __init__(
        self, stations: Sequence[tuple[OpcUaSettings, Station[OpcUaTag]]], ports: Ports, scan: float
    ) -> None:
        [(_, self._station)] = stations
        self._scan = max(scan, _FASTEST_SCAN)
        self._points: dict[ua.NodeId, Point[OpcUaTag]] = {}
        self._sessions: list[OPCUAProtocol] = []
        self._tasks: list[asyncio.Task[Any]] = []
        self._scanner: asyncio.Task[None] | None = None
        self._server = UaServer()
        self.link = ports.tcp()

    @staticmethod
    def rig_address(settings: OpcUaSettings) -> tuple[str, int]:
        return settings.host, settings.port

    @staticmethod
    def describe(tag: OpcUaTag) -> str:
        return f"{tag.location}, Double"

    def stand_in(self, settings: OpcUaSettings) -> dict[str, Any]:
        return {"url": f"opc.tcp://{self.link.address}"}

    def converse(self) -> asyncio.Protocol:
        server = self._server
        self._tasks[:] = [task for task in self._tasks if not task.done()]
        session = _Session(server.iserver, server._policies, self._sessions, self._tasks, server.limits)
        session.station = self._station
        return session

    async def start(self) -> None:
        # It logs each client's mistakes and each lost connection, which here are the point.
        logging.getLogger("asyncua.server").setLevel(logging.CRITICAL)
        server = self._server
        server.set_server_name("Loopwright virtual PLC")
        server.set_endpoint(f"opc.tcp://{self.link.address}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        was_collecting = gc.isenabled()
        gc.disable()  # collecting as the standard nodes pile up would double the time that they take
        try:
            await server.init()
        finally:
            if was_collecting:
                gc.enable()
        await server.set_application_uri(_APPLICATION)
        await self._add_nodes()
        server.subscribe_server_callback(CallbackType.PreRead, self._before_read)
        server.subscribe_server_callback(CallbackType.PostWrite, self._after_write)
        # This is Server.start without its own listener, as the link has to be ours to be cut.
        await server._setup_server_nodes()
        await server.iserver.start()
        self._scanner = asyncio.create_task(self._keep_fresh())
        await super().start()

    async def stop(self) -> None:
        await super().stop()
        if self._scanner:
            self._scanner.cancel()
            await asyncio.wait([self._scanner])
            await asyncio.gather(*self._tasks, return_exceptions=True)
            await self._server.iserver.stop()

    async def _add_nodes(self) -> None:
        """A namespace that a tag gives by its index keeps that index. Those given by URI come after."""
        server, points = self._server, self._station.points
        spaces = [point.tag.node_id.namespace for point in points]
        uris = await server.get_namespace_array()
        highest = max((space for space in spaces if isinstance(space, int)), default=0)
        uris += [f"{_APPLICATION}:{index}" for index in range(len(uris), highest + 1)]
        uris += dict.fromkeys(space for space in spaces if isinstance(space, str) and space not in uris)
        await server.nodes.namespace_array.write_value(uris)
        for point, space in zip(points, spaces, strict=True):
            index = uris.index(space) if isinstance(space, str) else space
            node_id = ua.NodeId(point.tag.node_id.identifier, index)  # type: ignore[arg-type]
            if self._points.setdefault(node_id, point) is point:
                await self._add_node(node_id, point)

    async def _add_node(self, node_id: ua.NodeId, point: Point[OpcUaTag]) -> None:
        name = ua.QualifiedName(point.name, node_id.NamespaceIndex)
        try:
            node = await self._server.nodes.objects.add_variable(node_id, name, 0.0, ua.VariantType.Double)
        except UaStatusCodeError as error:
            problem = "which OPC UA itself defines. Give a node of the PLC's own namespace."
            raise InputError(f"{point.name} is at {point.tag.node}, {problem}") from error
        await node.set_writable(point.writable)

    async def _keep_fresh(self) -> None:
        while True:
            for node_id in self._points:
                await self._refresh(node_id)
            await asyncio.sleep(self._scan)

    async def _refresh(self, node_id: ua.NodeId) -> None:
        raw, now = self._station.read(self._points[node_id]), datetime.now(UTC)
        status = StatusCodes.Good if math.isfinite(raw) else StatusCodes.BadSensorFailure
        value = ua.Variant(raw, ua.VariantType.Double)
        data = ua.DataValue(value, ua.StatusCode(status), SourceTimestamp=now, ServerTimestamp=now)  # type: ignore[arg-type]
        await self._server.write_attribute_value(node_id, data)

    async def _before_read(self, event: Any, _: object) -> None:
        for item in event.request_params.NodesToRead:
            if item.NodeId in self._points:
                await self._refresh(item.NodeId)

    async def _after_write(self, event: Any, _: object) -> None:
        results = event.response_params
        for index, item in enumerate(event.request_params.NodesToWrite):
            if (
                item.NodeId in self._points
                and item.AttributeId == AttributeIds.Value
                and results[index].is_good()
            ):
                raw = item.Value.Value.Value
                if isinstance(raw, float) and math.isfinite(raw):
                    self._station.write(self._points[item.NodeId], raw)
                else:
                    results[index] = ua.StatusCode(StatusCodes.BadOutOfRange)  # type: ignore[arg-type]
                await self._refresh(item.NodeId)


SERVER = OpcUaServer
