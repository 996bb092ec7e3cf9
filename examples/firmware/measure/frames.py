"""Frames for the emulated images, and bursts that keep tolerant framing busiest."""

import random
from collections.abc import Iterator

BURST = 256


def crc(data: bytes) -> int:
    value = 0xFFFF
    for bit in (byte >> i & 1 for byte in data for i in range(8)):
        value = value >> 1 ^ (0xA001 if (value ^ bit) & 1 else 0)
    return value


def frame(text: str) -> bytes:
    return bytes.fromhex(text) + crc(bytes.fromhex(text)).to_bytes(2, "little")


def bursts() -> Iterator[bytes]:
    """256 bytes each. A frame costs a fixed amount, and a wrong guess at its length costs a CRC."""
    periods = [
        frame("02 03 0000 0001") + frame("02 03 02 0007"),
        frame("02 07"),
        frame("02 0B"),
        frame("02 0B") + b"\x00\xff",
        b"\xff" + frame("02 0B"),
        b"\x00" + frame("02 0B"),
        frame("00 07"),
        frame("01 07"),
        frame("00 06 0001 0002"),
        frame("00 10 0000 0001 02 0007"),
        b"\x00" + frame("02 07"),
        b"\xff\x00" + frame("02 07"),
        frame("02 2B 0E 01 00"),
        frame("02 41 01"),
        frame("02 08 0000 0102"),
        frame("02 41 01") + frame("00 06 4100 0002"),
        b"\x00",
        b"\xff",
    ]
    yield from ((period * BURST)[:BURST] for period in periods)
    # Each frame also reads as a longer one that ends where the burst does, or `reach` bytes on.
    for reach in [None, 16, 32, 64, 128, 250]:
        for make in [
            lambda size: frame(f"02 03 {size:02X}00 0001"),
            lambda size: frame(f"02 10 0000 00{size // 2:02X}"),
            lambda size: b"\x00" + frame(f"10 03 0000 00{size:02X}"),
            lambda size: b"\x00" + frame("10 07") + b"\x00" + frame(f"{max(size, 2):02X} 07"),
        ]:
            burst = b""
            while len(burst) < BURST:
                burst += make(reach or max(BURST - len(burst) - 10, 0))  # type: ignore[no-untyped-call]
            yield burst[:BURST]
    # The second request reads as a reply that never ends, and a read for us comes behind it.
    yield from (
        frame("02 03 FB00 0001") * 2 + (period * BURST)[:224] + frame("01 03 0000 0001") for period in periods[1:3]
    )
    dice = random.Random(1)
    for _ in range(20):
        yield b"".join(dice.choices(periods[:-2], k=64))[:BURST]
