"""Humidity sensors with their datasheets' longest times. Each reads 24.69 °C and 42.49 %RH."""

from typing import ClassVar


class Sensor:
    ADDRESS: int
    START_UP: float
    # For each command: how long the chip is then busy, and what it then has to be read.
    COMMANDS: ClassVar[dict[int, tuple[int, bytes]]]

    def __init__(self) -> None:
        self.is_present = True
        # What a measurement takes beyond the datasheet's time.
        self.slowness = 0
        self._busy_until = self.START_UP
        self._data = b""
        self._awaits_command = False

    @property
    def has_data(self) -> bool:
        return self._data != b""

    def start(self, now: float, address: int, is_read: bool) -> bool:
        """Whether it acknowledges."""
        self._awaits_command = not is_read
        is_ready = now >= self._busy_until and (not is_read or self.has_data)
        return self.is_present and address == self.ADDRESS and is_ready

    def write(self, now: float, byte: int) -> None:
        if self._awaits_command:
            self._awaits_command = False
            time, self._data = self.COMMANDS[byte]
            self._busy_until = now + time + (self.slowness if time and self._data else 0)

    def read(self) -> int:
        byte, self._data = self._data[:1] or b"\xff", self._data[1:]
        return byte[0]


class Sht21(Sensor):
    ADDRESS, START_UP = 0x40, 15_000
    COMMANDS: ClassVar[dict[int, tuple[int, bytes]]] = {
        0xFE: (15_000, b""),
        0xF3: (85_000, b"\x68\x38\x1e"),
        0xF5: (29_000, b"\x63\x52\x64"),
        0xE7: (0, b"\x3a\x1e"),
        0xE6: (0, b""),
    }


class Sht4x(Sensor):
    ADDRESS, START_UP = 0x44, 1000
    COMMANDS: ClassVar[dict[int, tuple[int, bytes]]] = {0x94: (1000, b""), 0xFD: (8300, b"\x65\xf2\x43\x63\x4e\xdb")}
