"""Builds the measured images and reads them."""

import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

FIRMWARE = Path(__file__).resolve().parents[1]
TARGET = "thumbv6m-none-eabi"
MANUAL = FIRMWARE.parents[1] / "docs/performance.md"


def build() -> None:
    command = ["./cross", TARGET, "build", "--quiet", "--release", "--package", "images", "--target-dir", "target"]
    subprocess.run(command, cwd=FIRMWARE, check=True)


@dataclass
class Image:
    entry: int
    # Each section's address and bytes.
    sections: dict[str, tuple[int, bytes]]

    @classmethod
    def load(cls, name: str) -> "Image":
        """Reads a 32-bit, little-endian ELF file."""
        elf = (FIRMWARE / "target" / TARGET / "release" / name).read_bytes()
        entry, _, table = struct.unpack_from("<3I", elf, 24)
        step, count, names = struct.unpack_from("<3H", elf, 46)
        headers = [struct.unpack_from("<6I", elf, table + step * i) for i in range(count)]
        strings = elf[headers[names][4] :]
        sections = {}
        for name_at, _, _, address, offset, size in headers:
            title = strings[name_at : strings.index(0, name_at)].decode()
            sections[title] = (address, bytes(size) if title == ".bss" else elf[offset : offset + size])
        return cls(entry, sections)

    def content(self, section: str) -> bytes:
        return self.sections.get(section, (0, b""))[1]

    @property
    def flash(self) -> int:
        return len(self.content(".text") + self.content(".data"))

    @property
    def state(self) -> int:
        """The size of the server or device, which lives on the stack of `main`."""
        return int.from_bytes(self.content(".state_size"), "little")

    @property
    def ram(self) -> int:
        return self.state + len(self.content(".data") + self.content(".bss"))

    @property
    def symbols(self) -> list[str]:
        return self.content(".strtab").decode().split("\0")
