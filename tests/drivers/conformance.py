"""What every driver must do, on a good day and on a bad one.

A driver's tests subclass `Rig` around a peer that we did not write, and `Conformance` to run these:

    class TestModbusTcp(Conformance):
        @pytest.fixture
        def rig(self):
            with Libmodbus("tcp") as peer:
                yield ModbusRig(peer)

The fixture yields a rig whose peer is running. A rig's methods may block: tests call them in a thread.
"""

import asyncio
import math
import threading
import time
from abc import ABC, abstractmethod

import pytest

from loopwright.drivers import Delivery, DeviceError, Quality
from loopwright.drivers.registry import create_devices, driver_named

RECOVERY = 2.0
"""Seconds from a device being ready to its I/O being back."""
PATIENCE = 20.0
"""Seconds to wait for something that has no promised time."""
patient = pytest.mark.parametrize("device_keys", [{"timeout": PATIENCE}], ids=["patient"])
"""For a test in which nothing is silent, so that a busy machine is not taken for silence."""


class Rig(ABC):
    """A peer with one pv and one output, and the tables of a config that reach them."""

    device: dict
    """The `[devices.NAME]` table, with `driver` and a short `timeout`, such as 0.3."""
    pv: dict
    """A tag's keys, without `device`. Its `range` holds whatever the peer reports."""
    output: dict
    """A tag's keys, without `device` or `safe`. Its `range` is [0, 100], and whole numbers stay exact."""

    @abstractmethod
    def start(self):
        """Start the peer after `kill`, at the same address. Return once it is ready."""

    @abstractmethod
    def kill(self):
        """End the peer abruptly."""

    @abstractmethod
    def freeze(self):
        """Stop the peer, leaving its connections open, as SIGSTOP does."""

    @abstractmethod
    def thaw(self): ...

    @abstractmethod
    def outputs(self):
        """Each value that the peer's output has been given, oldest first, learnt without our driver.

        The list lasts across restarts, and can be had while the peer is dead or frozen.
        """

    def unplug(self):
        """Take away the address itself, such as a serial port, until `start`."""
        self.kill()


async def eventually(probe, within=PATIENCE):
    """The first true result of `probe()`, which may be a coroutine."""
    deadline = time.monotonic() + within
    while True:
        last_chance = time.monotonic() > deadline
        result = probe()
        if result := await result if asyncio.iscoroutine(result) else result:
            return result
        assert not last_chance, f"not true within {within} s"
        await asyncio.sleep(0.01)


class Bench:
    """Our driver, wired to a rig."""

    def __init__(self, rig, **keys):
        driver = driver_named(rig.device["driver"])
        self.rig = rig
        self.settings = driver.settings.model_validate(rig.device | keys)
        self.pv, self.output = driver.tag.model_validate(rig.pv), driver.tag.model_validate(rig.output)
        self.device = create_devices({"rig": self.settings})["rig"]

    async def read(self):
        (reading,) = await self.device.read([self.pv])
        assert math.isfinite(reading.value) == (reading.quality is Quality.GOOD)
        assert reading.detail or reading.quality is Quality.GOOD
        return reading

    async def write(self, value, expires=math.inf):
        (receipt,) = await self.device.write([(self.output, value)], expires)
        assert receipt.detail or receipt.delivery is Delivery.CONFIRMED
        return receipt

    async def reads_well(self):
        return (await self.read()).quality is Quality.GOOD

    async def reads_badly(self):
        return not await self.reads_well()

    async def works(self, value=40):
        return await self.reads_well() and (await self.write(value)).delivery is Delivery.CONFIRMED

    async def outputs_up_to(self, marker):
        """All that the peer has been given, once a `marker` that is written now has reached it."""
        await eventually(lambda: self.works(marker))
        await eventually(lambda: list(self.rig.outputs())[-1:] == [marker])
        return list(self.rig.outputs())


class Conformance:
    @pytest.fixture
    def device_keys(self):
        return {}

    @pytest.fixture
    async def unopened(self, rig, device_keys, no_leaked_tasks, caplog):
        bench = Bench(rig, **device_keys)
        yield bench
        await bench.device.close()
        assert not [record.message for record in caplog.get_records("call") if record.name == "asyncio"]

    @pytest.fixture
    async def bench(self, unopened):
        await unopened.device.open()
        await eventually(unopened.reads_well)
        return unopened

    @patient
    async def test_a_reading_has_a_value_a_quality_and_a_time(self, bench):
        clock = asyncio.get_running_loop().time
        before = clock()
        reading = await bench.read()
        assert reading.quality is Quality.GOOD
        assert bench.pv.range[0] <= reading.value <= bench.pv.range[1]
        assert bench.pv.to_units(reading.raw) == pytest.approx(reading.value)
        assert before - bench.rig.device["timeout"] <= reading.time <= clock()

    @patient
    async def test_each_tag_is_answered_for(self, bench):
        assert [each.quality for each in await bench.device.read([bench.pv] * 3)] == [Quality.GOOD] * 3
        assert await bench.device.read([]) == []
        assert await bench.device.write([]) == []

    @patient
    async def test_a_confirmed_write_is_in_the_device(self, bench, rig):
        assert await bench.write(42) == (Delivery.CONFIRMED, 42, "")
        await eventually(lambda: list(rig.outputs())[-1:] == [42])

    async def test_opening_and_reading_write_nothing(self, bench):
        assert set(await bench.outputs_up_to(41)) == {41}

    @patient
    async def test_an_expired_write_is_not_sent(self, bench):
        receipt = await bench.write(55, expires=asyncio.get_running_loop().time() - 0.001)
        assert receipt.delivery is Delivery.FAILED
        assert 55 not in await bench.outputs_up_to(41)

    @patient
    async def test_non_finite_values_are_refused(self, bench):
        for value in (math.nan, math.inf, -math.inf):
            assert (await bench.write(value)).delivery is Delivery.FAILED
        assert set(await bench.outputs_up_to(41)) == {41}

    @patient
    async def test_concurrent_callers_get_their_own_answers(self, bench):
        async def call(value):
            return await bench.read(), await bench.write(value)

        values = range(1, 9)
        answers = await asyncio.gather(*map(call, values))
        assert [reading.quality for reading, _ in answers] == [Quality.GOOD] * len(values)
        assert [receipt[:2] for _, receipt in answers] == [(Delivery.CONFIRMED, value) for value in values]
        assert set(values) <= set(await bench.outputs_up_to(41))

    @patient
    async def test_a_cancelled_call_is_cancelled_and_answers_no_other(self, bench, rig):
        """Each call is cancelled a little later than the last, so that some coincide with the reply."""
        for turn in range(12):
            call = asyncio.create_task(bench.write(turn) if turn % 2 else bench.read())
            await asyncio.sleep(0)
            time.sleep(turn // 4 * 0.005)  # noqa: ASYNC251 (the reply must arrive unseen)
            for _ in range(turn % 4):
                await asyncio.sleep(0)
            was_running = call.cancel()
            await asyncio.wait([call])
            assert call.cancelled() == was_running
            await eventually(lambda value=50 + turn: bench.works(value), RECOVERY)
            await eventually(lambda value=50 + turn: list(rig.outputs())[-1:] == [value])

    async def test_a_device_that_is_absent_at_start_is_found_later(self, unopened, rig):
        await asyncio.to_thread(rig.unplug)
        with pytest.raises(DeviceError):
            await unopened.device.open()
        assert (await unopened.read()).quality is Quality.OFFLINE
        assert (await unopened.write(55)).delivery is Delivery.FAILED
        await asyncio.to_thread(rig.start)
        await eventually(unopened.works, RECOVERY)
        assert 55 not in await unopened.outputs_up_to(41)

    async def test_io_returns_after_a_restart_and_no_old_output_follows(self, bench, rig):
        await self._interrupt(bench, rig.kill)

    async def test_io_returns_after_a_replug_and_no_old_output_follows(self, bench, rig):
        await self._interrupt(bench, rig.unplug)

    async def _interrupt(self, bench, end):
        await asyncio.to_thread(end)
        assert (await bench.write(55)).delivery is not Delivery.CONFIRMED
        await eventually(bench.reads_badly)
        assert (await bench.read()).quality is Quality.OFFLINE
        assert (await bench.write(56)).delivery is not Delivery.CONFIRMED
        await asyncio.to_thread(bench.rig.start)
        await eventually(bench.works, RECOVERY)
        assert not {55, 56} & set(await bench.outputs_up_to(41))

    async def test_io_returns_after_a_freeze_and_nothing_was_sent_twice(self, bench, rig):
        await asyncio.to_thread(rig.freeze)
        try:
            in_flight = asyncio.create_task(bench.write(55))
            await asyncio.sleep(0)
            assert (await in_flight).delivery is Delivery.UNKNOWN
            await eventually(bench.reads_badly)
            assert (await bench.read()).quality is Quality.OFFLINE
        finally:
            await asyncio.to_thread(rig.thaw)
        await eventually(bench.works, RECOVERY)
        outputs = await bench.outputs_up_to(41)
        assert outputs.count(55) <= 1
        assert 55 not in outputs[outputs.index(40) :]

    async def test_a_silent_device_costs_its_callers_one_timeout_between_them(self, bench, rig):
        """Twenty timeouts in a row would take twice as long as is allowed here."""
        await asyncio.to_thread(rig.freeze)
        try:
            async with asyncio.timeout(10 * bench.settings.timeout):
                receipts = await asyncio.gather(*(bench.write(55) for _ in range(20)))
        finally:
            await asyncio.to_thread(rig.thaw)
        assert Delivery.CONFIRMED not in [receipt.delivery for receipt in receipts]

    async def test_closing_answers_a_call_that_is_waiting(self, bench, rig):
        await asyncio.to_thread(rig.freeze)
        try:
            waiting = asyncio.create_task(bench.write(55))
            await asyncio.sleep(0)
            async with asyncio.timeout(PATIENCE):
                await bench.device.close()
                assert (await waiting).delivery is not Delivery.CONFIRMED
        finally:
            await asyncio.to_thread(rig.thaw)

    async def test_closing_is_safe_at_any_time_and_leaves_nothing_behind(self, unopened):
        def threads():
            return {thread for thread in threading.enumerate() if not thread.name.startswith("asyncio")}

        tasks_before, threads_before = asyncio.all_tasks(), threads()
        await unopened.device.close()
        assert (await unopened.read()).quality is Quality.OFFLINE
        for _ in range(2):
            await unopened.device.open()
            await eventually(unopened.works)
            await unopened.device.close()
            await unopened.device.close()
            assert (await unopened.read()).quality is Quality.OFFLINE
            assert (await unopened.write(55)).delivery is Delivery.FAILED
        await eventually(
            lambda: asyncio.all_tasks() <= tasks_before and threads() <= threads_before, RECOVERY
        )
