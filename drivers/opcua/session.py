"""An active session: its services, and what is true only while it lasts."""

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
from .status import UnusableError
from .tag import OpcUaTag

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
_REFERENCES_AT_ONCE = ua.UInt32(100)
_EVERY_DETAIL = ua.UInt32(ua.BrowseResultMask.All)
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
        self.namespaces: list[str] = []
        self._most_reads = self.most_writes = _LARGEST_BATCH
        self._nodes: dict[str, ua.NodeId] = {}
        self.types: dict[str, ua.VariantType] = {}
        """What a write must be, for each tag's location."""
        self.slices: dict[ua.NodeId, int] = {}
        """For each array, its number of dimensions, or 0 if the server does not heed an index range."""
        self.structures: dict[ua.NodeId, Any] = {}
        """The layout of each data type and each encoding that has been met."""

    async def start(self) -> None:
        namespaces, most_reads, most_writes = [await self._server_value(name) for name in _ABOUT_THE_SERVER]
        self.namespaces = namespaces or []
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
        return await self.read_items([ua.ReadValueId(node, attribute) for node in nodes])

    async def read_items(self, wanted: list[ua.ReadValueId]) -> list[ua.DataValue]:
        results: list[ua.DataValue] = []
        for first in range(0, len(wanted), self._most_reads):
            items = wanted[first : first + self._most_reads]
            parameters = ua.ReadParameters(0, ua.TimestampsToReturn.Neither, items)
            try:
                results += await self._call(
                    ua.ReadRequest(Parameters=parameters), ua.ReadResponse, len(items)
                )
            except UaStatusCodeError as refusal:
                results += [ua.DataValue(StatusCode=ua.StatusCode(refusal.code))] * len(items)
        return results

    async def write(self, values: Sequence[tuple[ua.ReadValueId, ua.Variant]]) -> list[ua.StatusCode]:
        """One request, sent at once. A value goes alone: S7 and Kepware refuse a status or a timestamp."""
        items = [
            ua.WriteValue(it.NodeId, it.AttributeId, it.IndexRange, ua.DataValue(variant, StatusCode=None))
            for it, variant in values
        ]
        request = ua.WriteRequest(Parameters=ua.WriteParameters(items))
        try:
            return await self._call(request, ua.WriteResponse, len(items))
        except UaStatusCodeError as refusal:
            return [ua.StatusCode(refusal.code)] * len(items)

    async def references(
        self, nodes: Sequence[ua.NodeId], kind: int, *, inverse: bool = False, most: int = _LARGEST_BATCH
    ) -> list[list[ua.ReferenceDescription]]:
        """For each node, those of this `kind` that stay within the server. It stops asking after `most`."""
        direction = ua.BrowseDirection.Inverse if inverse else ua.BrowseDirection.Forward
        request = ua.BrowseRequest()
        request.Parameters.RequestedMaxReferencesPerNode = _REFERENCES_AT_ONCE
        request.Parameters.NodesToBrowse = [
            ua.BrowseDescription(node, direction, ua.NodeId(ua.Int32(kind)), ResultMask=_EVERY_DETAIL)
            for node in nodes
        ]
        try:
            results = await self._call(request, ua.BrowseResponse, len(nodes))
        except UaStatusCodeError as refusal:
            results = [ua.BrowseResult(ua.StatusCode(refusal.code))] * len(nodes)
        found = [await self._to_the_end(result, most) for result in results]
        for place, result in enumerate(results):
            # A small server has room for only a few at once.
            if result.StatusCode.is_bad() and len(nodes) > 1:
                (found[place],) = await self.references([nodes[place]], kind, inverse=inverse, most=most)
        return found

    async def close(self) -> None:
        self._over = True
        try:
            if self._watcher:
                self._watcher.cancel()
                await asyncio.wait([self._watcher])
            await close_session(self._client, _FAREWELL)
        finally:
            drop(self._client)

    async def _to_the_end(self, result: ua.BrowseResult, most: int) -> list[ua.ReferenceDescription]:
        found = list(result.References or ())
        with contextlib.suppress(UaStatusCodeError):
            while result.ContinuationPoint:
                parameters = ua.BrowseNextParameters(len(found) >= most, [result.ContinuationPoint])
                request = ua.BrowseNextRequest(Parameters=parameters)
                (result,) = await self._call(request, ua.BrowseNextResponse, 1)
                if not result.References:
                    break
                found += result.References
        return [each for each in found if not getattr(each.NodeId, "ServerIndex", 0)]

    def _index_of(self, uri: str) -> int:
        if uri not in self.namespaces:
            known = ", ".join(map(repr, self.namespaces))
            raise UnusableError(f"The server has no namespace {uri!r}. Use one of: {known}.")
        return self.namespaces.index(uri)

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
        results = getattr(response, "Parameters", response).Results or ()  # where BrowseNext keeps them
        if len(results) != count:
            raise self._lose(f"it gave {len(results)} results for {count} items")
        return list(results)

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
        if namespaces and namespaces != self.namespaces:
            self.namespaces = namespaces
            for known in (self._nodes, self.types, self.slices, self.structures):
                known.clear()
