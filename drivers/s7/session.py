"""One connection to a CPU, which ends at the first reply that is missing or not understood.

python-snap7 builds and checks the PDUs, but neither of its clients carries them. The asynchronous one cannot
write one bit, and both hide why an item was not read. Only reads and writes are sent: other requests have
stopped CPUs.
"""

import asyncio
import math
import struct
from collections.abc import Callable, Sequence

from snap7.datatypes import S7Area, S7WordLen
from snap7.error import S7ProtocolError
from snap7.s7protocol import S7Protocol, get_return_code_description

from ..connection import Connection
from ..device import EXPIRED, DeviceError
from ..network import authority, reset_on_close
from ..reconnect import UnsentError
from . import iso
from .settings import USUAL_SLOTS, S7Settings
from .spans import ByteSpan
from .tag import AREAS, S7Tag

_SUCCESS, _NOT_ALLOWED, _NO_SUCH_ADDRESS, _NO_SUCH_OBJECT = 0xFF, 0x03, 0x05, 0x0A
_NO_PUT_GET = 0x8104
_FIRST_ITEM = 14
_COUNTED_IN_BITS = (4, 5)
_OPTIMISED = 'untick "Optimized block access" in its attributes, compile, and download it'


class CpuRefusedError(Exception):
    """The CPU answered, and did none of what it was asked."""


class S7Session:
    """A CPU takes one request at a time. Its turn lasts until the reply, even if its caller is cancelled."""

    def __init__(self, settings: S7Settings, on_loss: Callable[[str], None]) -> None:
        self._settings, self._on_loss = settings, on_loss
        self._name = authority(*settings.target)
        self._loop = asyncio.get_running_loop()
        self._connection = Connection(self._hear, self._lose)
        self._protocol = S7Protocol()
        self._turn = asyncio.Lock()
        self._awaited: tuple[asyncio.Future[bytes], asyncio.TimerHandle] | None = None
        self._heard, self._problem = b"", ""
        self.pdu_size = 960

    async def open(self) -> None:
        settings = self._settings
        reset_on_close(await self._connection.connect(*settings.target, settings.timeout))
        try:
            if (await self._exchange(iso.connection_request(settings.rack, settings.slot)))[1] != iso.CONFIRM:
                raise CpuRefusedError
            request = self._protocol.build_setup_communication_request(pdu_length=self.pdu_size)
            agreed = self._protocol.parse_response(await self._ask(request))["parameters"]["pdu_length"]
        except (DeviceError, CpuRefusedError, S7ProtocolError, LookupError, TypeError):
            raise DeviceError(
                f"{self._name} is there, but no CPU answers at rack {settings.rack}, slot {settings.slot}. "
                f"Check `rack` and `slot`. {USUAL_SLOTS} If they are right, it may have no connection free."
            ) from None
        if self._problem:
            raise DeviceError(self._problem)
        self.pdu_size = min(max(agreed, 64), self.pdu_size)

    async def close(self) -> None:
        self._lose("the device is closed")
        await self._connection.close()

    async def read(self, spans: Sequence[ByteSpan]) -> list[bytes | int]:
        """For each span its bytes, or the code of the CPU's refusal."""
        items = [(AREAS[span.area], span.db, span.start, span.end - span.start) for span in spans]
        reply = await self._ask(self._protocol.build_multi_read_request(items))
        answers: list[bytes | int] = []
        at = end = _FIRST_ITEM
        for *_, size in items:
            code, unit, length = struct.unpack(">BBH", reply[at : at + 4].ljust(4))
            length = 0 if code != _SUCCESS else length // 8 if unit in _COUNTED_IN_BITS else length
            end = at + 4 + length
            if code == _SUCCESS and length != size:
                raise self._garbled()
            answers.append(reply[at + 4 : end] if code == _SUCCESS else code)
            at = end + length % 2
        if not end <= len(reply) <= at:
            raise self._garbled()
        return answers

    async def write(self, tag: S7Tag, raw: float, expires: float) -> None:
        """A bit is written as a bit, so the CPU leaves its neighbours alone."""
        area, db, byte, size, bit = tag.place
        start, unit = (byte, S7WordLen.BYTE) if size else (8 * byte + bit, S7WordLen.BIT)
        data = tag.storage.layout.pack(raw)
        request = self._protocol.build_write_request(S7Area(AREAS[area]), db, start, unit, data)
        reply = await self._ask(request, expires)
        if len(reply) != _FIRST_ITEM + 1:
            raise self._garbled()
        if reply[_FIRST_ITEM] != _SUCCESS:
            raise CpuRefusedError(explain_refusal(tag, reply[_FIRST_ITEM]))

    async def _ask(self, request: bytes, expires: float = math.inf) -> bytes:
        """The reply, which has the request's number, function and count of items."""
        content = await self._exchange(iso.DATA_HEADER + request, expires)
        reply = content[3:]
        if content[:3] != iso.DATA_HEADER or len(reply) < 12 or reply[4:6] != request[4:6]:
            raise self._garbled()
        if error := int.from_bytes(reply[10:12]):
            raise CpuRefusedError(self._explain_error(error))
        if reply[12:14] != request[10:12]:
            raise self._garbled()
        return reply

    async def _exchange(self, content: bytes, expires: float = math.inf) -> bytes:
        await self._turn.acquire()
        try:
            if self._problem:
                raise DeviceError(self._problem)
            if self._loop.time() > expires:
                raise DeviceError(EXPIRED.detail)
            self._connection.send(iso.frame(content))
        except DeviceError as error:
            self._turn.release()
            raise UnsentError(str(error)) from None
        reply: asyncio.Future[bytes] = self._loop.create_future()
        self._awaited = reply, self._loop.call_later(self._settings.timeout, self._time_out)
        if answer := await reply:
            return answer
        raise DeviceError(self._problem)

    def _hear(self, data: bytes) -> None:
        try:
            contents, self._heard = iso.unframe(self._heard + data)
        except ValueError:
            self._garbled()
            return
        for content in contents:
            # Some CPUs send an empty frame ahead of a reply.
            if content != bytes((2, iso.DATA, 0)) and not self._end_turn(content):
                self._garbled()

    def _end_turn(self, content: bytes) -> bool:
        if self._awaited is None:
            return False
        (reply, timer), self._awaited = self._awaited, None
        timer.cancel()
        if not reply.done():
            reply.set_result(content)
        self._turn.release()
        return True

    def _time_out(self) -> None:
        self._lose(
            f"{self._name} did not answer within {self._settings.timeout:g} s. "
            "Check the cable and the CPU, or raise `timeout`."
        )

    def _garbled(self) -> DeviceError:
        self._lose(f"{self._name} sent what is not the S7 reply that was due. Check the address and port.")
        return DeviceError(self._problem)

    def _lose(self, problem: str) -> None:
        if not self._problem:
            self._problem = problem
            self._on_loss(problem)
        self._end_turn(b"")

    def _explain_error(self, error: int) -> str:
        if error == _NO_PUT_GET:
            return (
                f"{self._name} does not allow PUT/GET. In the CPU's properties, under Protection & Security, "
                'tick "Permit access with PUT/GET communication from remote partner", and download it.'
            )
        return f"{self._name} refused the request with error 0x{error:04X}. Check the CPU's access level."


def explain_refusal(tag: S7Tag, code: int) -> str:
    """A CPU does not say that a DB is optimised: it only has no such addresses."""
    area, db, *_ = tag.place
    if code == _NO_SUCH_OBJECT and db:
        return (
            f"the CPU has no DB{db} for {tag.location}. Check its number. If it is optimised, {_OPTIMISED}."
        )
    if code == _NO_SUCH_ADDRESS and db:
        return f"{tag.location} is past the end of DB{db}, or that DB is optimised. If it is, {_OPTIMISED}."
    if code in (_NO_SUCH_ADDRESS, _NO_SUCH_OBJECT):
        return f"{tag.location} is past the end of the CPU's {area} area. Check the address."
    if code == _NOT_ALLOWED:
        return f"{tag.location} is protected. Check the block's attributes and the CPU's access level."
    return f"the CPU refused {tag.location}: {get_return_code_description(code)}. Check `address` and `type`."
