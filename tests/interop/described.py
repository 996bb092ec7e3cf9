"""The maps that can describe themselves, and a master that knows only their JSON."""

from __future__ import annotations

import json
import math
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness import DEBUG, PATIENCE, SIMULATOR, Program, client, eventually, running
from pymodbus.client import ModbusSerialClient

EXAMPLES: dict[str, list[str | Path]] = {
    "fan": [DEBUG / "examples/custom_bank"],
    "relays": [DEBUG / "examples/relays"],
    **{name: [DEBUG / "examples/maps", name] for name in ("awkward", "inverter", "meter")},
}
PROFILES = ["hcrh-sht21", "hcrh-hih6131", "th", "wi-sht10", "climate", "xy-md02"]
MAPS = [*PROFILES, *EXAMPLES]
TEMPERATURE, HUMIDITY = -12.3, 45.6
# As `maps/awkward.rs` declares them, scaled. None is no value.
AWKWARD_VALUES: dict[str, list[Any]] = {
    "unsigned": [21.5],
    "signed": [17.5],
    "long": [0x8001_0002],
    "swapped": [-65.538],
    "huge": [0x0001_0002_0003_0004],
    "huge_swapped": [-0x0001_0002_0003_0004],
    "float": [1.5],
    "floats": [-2.75, 0.125],
    "choice": [3],
    "label": ["Küch"],
    "fixed": [5],
    "unset": [None],
    "flag": [True],
    "level": [5],
    "password": [0],
    "byte": [-100],
    "little": [0x0102_0304],
    "little_short": [-2],
    "little_text": ["abc"],
    "bytes": ["1234ab"],
    "little_bytes": ["12340056"],
    "double": [1234.5678901234],
    "version": ["1.10"],
    "pair": ["1,5"],
    "tiny": [2.5e-7],
    "température": [215],
    "温度": [1],
    "湿度": [2],
    "flow": [3],
    "flow_raw": [4],
    "absent": [None],
    "present": [1],
    "not_a_number": [None],
    "marked": [None],
    "many": [9] * 130,
    "relays": [True, False, True],
    "is_locked": [True],
    "alarm": [True],
}
AWKWARD_UNIT = '"°C" | ${k}: #l\\\nm'
CODES = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q", "i64": "q", "f32": "f", "f64": "d"}
CODES |= {"u8": "H", "i8": "h", "sign-magnitude": "H"}

Field = dict[str, Any]


def describe(name: str, output: str, *flags: str) -> str:
    program = EXAMPLES.get(name, [SIMULATOR, "--profile", name])
    command = [*program, *flags, "--describe", output]
    return subprocess.run(command, capture_output=True, timeout=PATIENCE, check=True).stdout.decode()


def swapped(field: Field, words: list[int]) -> list[int]:
    return [word >> 8 | word % 256 << 8 for word in words] if field["swap_bytes"] else words


class RefusedError(Exception):
    """The unit gave an exception, whose code is the argument."""


class Master:
    def __init__(self, port: ModbusSerialClient, description: str) -> None:
        self.port = port
        self.map = json.loads(description)
        self.unit: int = self.map["unit_address"]
        self.fields: dict[str, Field] = {field["name"]: field for field in self.map["fields"]}

    def words(self, table: str, address: int, count: int) -> list[int]:
        read = {
            "coil": self.port.read_coils,
            "discrete": self.port.read_discrete_inputs,
            "holding": self.port.read_holding_registers,
            "input": self.port.read_input_registers,
        }[table]
        found: list[int] = []
        while len(found) < count:
            part = min(count - len(found), 125)
            reply = read(address + len(found), count=part, device_id=self.unit)
            if reply.isError():
                raise RefusedError(reply.exception_code)
            found += list(reply.bits if table in ("coil", "discrete") else reply.registers)[:part]
        return found

    def raw(self, field: Field) -> list[Any]:
        words = self.words(field["table"], field["address"], field["size"])
        if field["bits"]:
            lowest, highest = field["bits"]
            words = [words[0] % (2 << highest) >> lowest]
        words = swapped(field, words)
        if field["type"] == "bool":
            return [bool(word) for word in words]
        if field["type"] in ("text", "bytes"):
            data = struct.pack(f">{len(words)}H", *words)[: field["count"]]
            return [data.rstrip(b"\0").decode() if field["type"] == "text" else data.hex()]
        width = field["size"] // field["count"]
        step = 1 if field["word_order"] == "high-first" else -1
        groups = (words[at : at + width][::step] for at in range(0, len(words), width))
        values = [struct.unpack(">" + CODES[field["type"]], struct.pack(f">{width}H", *group))[0] for group in groups]
        if field["type"] == "sign-magnitude":
            return [0x8000 - value if value & 0x8000 else value for value in values]
        return values

    def read(self, name: str) -> list[Any]:
        """In the field's unit, with None for no value."""
        field = self.fields[name]
        if field["type"] in ("bool", "text", "bytes"):
            return self.raw(field)
        invalid = field["invalid"]
        if field["type"] == "f32" and invalid is not None:
            invalid = struct.unpack("f", struct.pack("f", float(invalid)))[0]
        return [None if raw == invalid or math.isnan(raw) else raw * field["scale"] for raw in self.raw(field)]

    def write(self, field: Field, values: list[Any]) -> None:
        if field["table"] == "coil":
            reply = self.port.write_coils(field["address"], values, device_id=self.unit)
        else:
            if field["bits"]:
                lowest, highest = field["bits"]
                (word,) = self.words("holding", field["address"], 1)
                words = [word & ~((2 << highest) - (1 << lowest)) | values[0] << lowest]
            else:
                words = swapped(field, [word for value in values for word in self.encode(field, value)])
            reply = self.port.write_registers(field["address"], words, device_id=self.unit)
        if reply.isError():
            raise RefusedError(reply.exception_code)

    @staticmethod
    def encode(field: Field, value: float | str) -> tuple[int, ...]:
        if isinstance(value, str):
            data = value.encode() if field["type"] == "text" else bytes.fromhex(value)
            return struct.unpack(f">{field['size']}H", data.ljust(2 * field["size"], b"\0"))
        packed = struct.pack(">" + CODES[field["type"]], value)
        return struct.unpack(f">{len(packed) // 2}H", packed)[:: 1 if field["word_order"] == "high-first" else -1]

    def has_reading(self) -> bool:
        try:
            return self.read("temperature") != [None]
        except RefusedError:
            return False


@contextmanager
def served(name: str, *flags: str | Path) -> Iterator[Master]:
    """The program is killed when the block ends."""
    command: list[str | Path] = [SIMULATOR, "--profile", name, f"--temperature={TEMPERATURE}", f"--humidity={HUMIDITY}"]
    if name in EXAMPLES:
        command = [*EXAMPLES[name], "--serve"]
    with running(*command, *flags) as process, client(Program(process).path) as port:
        master = Master(port, describe(name, "json"))
        if name in PROFILES:
            eventually(master.has_reading)
        yield master
