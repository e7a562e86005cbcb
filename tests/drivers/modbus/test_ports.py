import errno
from contextlib import closing

import pytest
from serial import SerialException
from serial.tools.list_ports_common import ListPortInfo

from loopwright.drivers import DeviceError, ports
from loopwright.drivers.modbus.settings import ModbusSettings
from loopwright.drivers.modbus.tag import ModbusTag
from loopwright.drivers.registry import create_devices
from tests.peers.pty import Pty


@pytest.mark.parametrize("name", ["COM12", "com12", "COM12:", r"\\.\COM12"])
def test_a_windows_port_has_one_spelling(name):
    assert ports.canonical_port(name) == "COM12"


def test_a_link_is_the_port_that_it_points_to(tmp_path):
    pytest.importorskip("termios")
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert ports.canonical_port(str(tmp_path / "by-id")) == ports.canonical_port(str(tmp_path / "ttyUSB0"))


async def test_a_missing_port_lists_those_present(connect, tmp_path, monkeypatch):
    present = ListPortInfo("COM7")
    present.description = "USB-RS485 Cable"
    monkeypatch.setattr(ports.list_ports, "comports", lambda: [present])
    with pytest.raises(DeviceError, match=r"no serial port .*absent.* present: COM7 \(USB-RS485 Cable\)"):
        await connect(f"rtu://{tmp_path / 'absent'}")


async def test_a_file_is_not_a_port(connect, tmp_path):
    pytest.importorskip("termios")
    (tmp_path / "notes").touch()
    with pytest.raises(DeviceError, match="is not a serial port"):
        await connect(f"rtu://{tmp_path / 'notes'}")


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (SerialException("could not open port 'COM3': FileNotFoundError(2, '', None, 2)"), "no serial port"),
        (SerialException("could not open port 'COM3': PermissionError(13, '', None, 5)"), "in use"),
        (SerialException(errno.EACCES, "could not open port"), "dialout"),
        (ValueError("Not a valid baudrate"), "line settings"),
        (RuntimeError("something new"), "something new"),
    ],
)
def test_each_failure_names_its_cause(error, words):
    assert words in ports.explain_port_failure("COM3", error)


@pytest.mark.timeout(30)
async def test_a_port_that_takes_no_more_data_does_not_hang_the_process():
    with closing(Pty()) as pty:
        settings = ModbusSettings(driver="modbus", url=f"rtu://{pty.path}", timeout=0.05)
        device = create_devices({"plc": settings})["plc"]
        await device.open()
        pty.stall()
        [reading] = await device.read([ModbusTag(table="input", address=0, type="uint16")])
        await device.close()
    assert reading.quality == "offline"
