"""An I2C bus with one sensor, edge by edge. The MCU drives it through its pins or its controller."""

from collections.abc import Callable
from enum import Enum, auto

from .sensors import Sensor


class Phase(Enum):
    IDLE, ADDRESS, WRITE, READ = auto(), auto(), auto(), auto()


class I2cBus:
    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        # The times at which a START has come.
        self.starts: list[float] = []
        # Called once, when the sensor next holds SDA low for a bit of its data. The MCU is then cut
        # off from the bus until `release`.
        self.in_mid_read: Callable[[], None] | None = None
        self._is_cut_off = False
        self._stuck: set[str] = set()
        self._mcu_scl = self._mcu_sda = self._sensor_sda = True
        self._phase, self._clocks, self._byte, self._is_acknowledged = Phase.IDLE, 0, 0, False

    @property
    def scl(self) -> bool:
        return self._mcu_scl and "SCL" not in self._stuck

    @property
    def sda(self) -> bool:
        return self._mcu_sda and self._sensor_sda and "SDA" not in self._stuck

    @property
    def is_free(self) -> bool:
        return self.scl and self.sda

    @property
    def is_stuck(self) -> bool:
        return bool(self._stuck)

    def hold_low(self, *lines: str) -> None:
        """A fault holds these of SCL and SDA low, and no others. The sensor loses its place."""
        self._stuck, self._phase, self._sensor_sda = set(lines), Phase.IDLE, True

    def release(self, now: float) -> None:
        """The MCU has been reset, and lets go of both lines."""
        self._is_cut_off = False
        self.drive(now, sda=True)
        self.drive(now, scl=True)

    def drive(self, now: float, scl: bool | None = None, sda: bool | None = None) -> None:
        if self._is_cut_off:
            return
        was_scl, was_sda = self.scl, self.sda
        self._mcu_scl = self._mcu_scl if scl is None else scl
        self._mcu_sda = self._mcu_sda if sda is None else sda
        if was_scl and self.scl and was_sda != self.sda:
            self._phase, self._clocks = (Phase.IDLE if self.sda else Phase.ADDRESS), 0
            self.starts += [] if self.sda else [now]
        elif self._phase != Phase.IDLE and was_scl != self.scl:
            self._rise() if self.scl else self._fall(now)

    def start(self, now: float, byte: int) -> bool:
        """This and the next three are what a controller does. True if the byte is acknowledged."""
        if not self._mcu_scl:
            self.drive(now, sda=True)
            self.drive(now, scl=True)
        self.drive(now, sda=False)
        self.drive(now, scl=False)
        return self.write(now, byte)

    def write(self, now: float, byte: int) -> bool:
        for place in reversed(range(8)):
            self._clock(now, byte >> place & 1 == 1)
        return not self._clock(now, True)

    def read(self, now: float, is_last: bool) -> int:
        byte = sum(self._clock(now, True) << place for place in reversed(range(8)))
        self._clock(now, is_last)
        return byte

    def stop(self, now: float) -> None:
        for scl, sda in (False, None), (None, False), (True, None), (None, True):
            self.drive(now, scl, sda)

    def _clock(self, now: float, bit: bool) -> bool:
        self.drive(now, sda=bit)
        self.drive(now, scl=True)
        level = self.sda
        self.drive(now, scl=False)
        return level

    def _rise(self) -> None:
        self._clocks += 1
        if self._clocks <= 8 and self._phase != Phase.READ:
            self._byte = (self._byte << 1 | self.sda) & 0xFF
        elif self._clocks == 9 and self._phase == Phase.READ:
            self._is_acknowledged = not self.sda

    def _fall(self, now: float) -> None:
        self._sensor_sda = True
        if self._clocks == 8 and self._phase != Phase.READ:
            if self._phase == Phase.WRITE:
                self.sensor.write(now, self._byte)
            else:
                self._is_acknowledged = self.sensor.start(now, self._byte >> 1, self._byte & 1 == 1)
            self._sensor_sda = not self._is_acknowledged
        elif self._clocks == 9:
            self._clocks = 0
            if not self._is_acknowledged:
                self._phase = Phase.IDLE
            elif self._phase == Phase.ADDRESS:
                self._phase = Phase.READ if self._byte & 1 else Phase.WRITE
            if self._phase == Phase.READ:
                self._byte = self.sensor.read()
        if self._phase == Phase.READ and self._clocks < 8:
            self._sensor_sda = self._byte << self._clocks & 0x80 != 0
            if self.in_mid_read and not self._sensor_sda:
                callback, self.in_mid_read, self._is_cut_off = self.in_mid_read, None, True
                callback()
