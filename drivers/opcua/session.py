"""An active session: its two services, and what is true only while it lasts."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors._base import UaStatusCodeError

from ..device import DeviceError
from .handshake import close_session, describe, drop, within
from .settings import OpcUaSettings
from .tag import OpcUaTag
from .values import UnusableError

KEEP_ALIVE = 1.0
"""Seconds between reads that keep an idle session open, and find out if it has died."""
_FAREWELL = 0.2
"""Seconds for a server to take its session back."""
_ABOUT_THE_SERVER = (
    ObjectIds.Server_NamespaceArray,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
)
_LARGEST_BATCH = 1000
_SESSION_IS_OVER = ("Session", "SecureChannel", "Security", "Shutdown", "Halted", "ConnectionClosed")


class Session:
    """A request with no usable answer raises DeviceError, after telling `on_loss` if the session is over."""

    def __init__(self, client: Client, settings: OpcUaSettings, on_loss: Callable[[str], None]) -> None:
        self._client = client
        self._settings = settings
        self._on_loss = on_loss
        self._over = False
        self._in_doubt = asyncio.Event()
        self._watcher: asyncio.Task[None] | None = None
        self._namespaces: list[str] = []
        self._most_reads = self.most_writes = _LARGEST_BATCH
        self._nodes: dict[str, ua.NodeId] = {}
        self.types: dict[ua.NodeId, ua.VariantType] = {}

    async def start(self) -> None:
        namespaces, most_reads, most_writes = [await self._server_value(name) for name in _ABOUT_THE_SERVER]
        self._namespaces = namespaces or []
        self._most_reads = min(most_reads or _LARGEST_BATCH, _LARGEST_BATCH)
        self.most_writes = min(most_writes or _LARGEST_BATCH, _LARGEST_BATCH)
        self._watcher = asyncio.create_task(self._watch())

    def node(self, tag: OpcUaTag) -> ua.NodeId:
        if tag.node not in self._nodes:
            namespace, identifier = tag.node_id
            if isinstance(namespace, str):
                namespace = self._index_of(namespace)
            self._nodes[tag.node] = ua.NodeId(identifier, namespace)  # type: ignore[arg-type]
        return self._nodes[tag.node]

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        results: list[ua.DataValue] = []
        for first in range(0, len(nodes), self._most_reads):
            items = [ua.ReadValueId(node, attribute) for node in nodes[first : first + self._most_reads]]
            parameters = ua.ReadParameters(0, ua.TimestampsToReturn.Neither, items)
            try:
                results += await self._call(
                    ua.ReadRequest(Parameters=parameters), ua.ReadResponse, len(items)
                )
            except UaStatusCodeError as refusal:
                results += [ua.DataValue(StatusCode=ua.StatusCode(refusal.code))] * len(items)
        return results

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        """One request, sent at once. A value goes alone: S7 and Kepware refuse a status or a timestamp."""
        items = [
            ua.WriteValue(node, AttributeIds.Value, Value=ua.DataValue(variant, StatusCode=None))
            for node, variant in values
        ]
        request = ua.WriteRequest(Parameters=ua.WriteParameters(items))
        try:
            return await self._call(request, ua.WriteResponse, len(items))
        except UaStatusCodeError as refusal:
            return [ua.StatusCode(refusal.code)] * len(items)

    async def close(self) -> None:
        self._over = True
        try:
            if self._watcher:
                self._watcher.cancel()
                await asyncio.wait([self._watcher])
            await close_session(self._client, _FAREWELL)
        finally:
            drop(self._client)

    def _index_of(self, uri: str) -> int:
        if uri not in self._namespaces:
            known = ", ".join(map(repr, self._namespaces))
            raise UnusableError(f"The server has no namespace {uri!r}. Use one of: {known}.")
        return self._namespaces.index(uri)

    async def _server_value(self, name: int) -> Any:
        (result,) = await self.read([ua.NodeId(ua.Int32(name))])
        return result.Value.Value if result.Value else None

    async def _call(self, request: Any, response_type: Any, count: int) -> list[Any]:
        """The results, or UaStatusCodeError if the server refused the request and the session lives on.

        It goes straight to the socket: asyncua's client would queue it, and tell the server to take as long
        as a handshake may.
        """
        protocol = self._client.uaclient.protocol
        assert protocol is not None
        try:
            async with within(None):  # asyncua times the request itself
                reply = await protocol.send_request(request, self._settings.timeout)
            response = struct_from_binary(response_type, reply)
            response.ResponseHeader.ServiceResult.check()
        except TimeoutError:
            if isinstance(request, ua.WriteRequest):
                raise self._lose("a write had no answer in time") from None
            # A gateway may be stuck on one dead sensor, and `safe` must still get through.
            self._in_doubt.set()
            raise DeviceError(
                f"{self._settings.url} did not answer within {self._settings.timeout:g} s. "
                "Check the server and the network, or give a longer `timeout`."
            ) from None
        except Exception as error:  # a garbled reply can raise anything
            is_open = protocol.transport is not None and not protocol.transport.is_closing()
            cause = describe(error)
            if (
                isinstance(error, UaStatusCodeError)
                and is_open
                and not any(word in cause for word in _SESSION_IS_OVER)
            ):
                raise
            raise self._lose(cause) from None
        if len(response.Results or ()) != count:
            raise self._lose(f"it gave {len(response.Results or ())} results for {count} items")
        return list(response.Results)

    def _lose(self, cause: str) -> DeviceError:
        problem = f"The session with {self._settings.url} ended: {cause}. Check the server and the network."
        if not self._over:
            self._over = True
            self._on_loss(problem)
        return DeviceError(problem)

    async def _watch(self) -> None:
        clock = asyncio.get_running_loop().time
        renewed = clock()
        try:
            while not self._over:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(KEEP_ALIVE):
                        await self._in_doubt.wait()
                self._in_doubt.clear()
                await self._follow_namespaces()
                if clock() - renewed > 0.75 * self._client.secure_channel_timeout / 1000 - KEEP_ALIVE:
                    await self._client.open_secure_channel(renew=True)
                    renewed = clock()
        except DeviceError:
            self._lose("no answer in time")
        except Exception as error:
            self._lose(describe(error))

    async def _follow_namespaces(self) -> None:
        """A server may load its namespaces after it has begun to listen, or anew with a new program."""
        namespaces = await self._server_value(ObjectIds.Server_NamespaceArray)
        if namespaces and namespaces != self._namespaces:
            self._namespaces = namespaces
            self._nodes.clear()
            self.types.clear()
