"""Modbus TCP, RTU on a serial port, and RTU over TCP."""

from ..device import Driver
from .device import create
from .settings import ModbusSettings
from .tag import ModbusTag

DRIVER = Driver(ModbusSettings, ModbusTag, create)
