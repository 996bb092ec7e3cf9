"""Prints the flash and RAM of each image, and checks them against the manual."""

import argparse
import re
import sys
from collections.abc import Iterator

from images import MANUAL, Image, build

OURS = [
    "server",
    "transmitter",
    "climate",
    "server-default",
    "server-tolerant",
    "server-all",
    "server-map",
    "store",
    "crc-bitwise",
    "crc-table",
    "crc-table-free",
]
PEERS = ["rmodbus", "store-sequential"]
FLASH_LIMITS = {"server": 2088, "server-default": 4608, "transmitter": 11_008, "climate": 17_152}
RAM_LIMITS = {"server": 352, "server-default": 416, "transmitter": 640}
# Compiler releases differ by about this much.
SLACK = 1.02
MAP_OVERHEAD = 1.10
# A Cortex-M0 does all floating point by calls. A panic path would not have linked at all.
FORBIDDEN = re.compile(r"__aeabi_(c?[fd]|\w+2[fd])|__\w+[sd]f[23]$|__rust_alloc|malloc|panic")


def growth(name: str, image: Image) -> Iterator[str]:
    row = re.search(rf"^\| `{name}` \|[^|]*\| ([\d,]+) \| ([\d,]+) \|", MANUAL.read_text(), re.MULTILINE)
    if not row:
        yield f"has no row in {MANUAL.name}"
        return
    flash, ram = (int(figure.replace(",", "")) for figure in row.groups())
    if image.flash > flash * SLACK or image.ram > ram:
        yield f"has grown from {flash} and {ram} bytes; if that is meant, update {MANUAL.name}"
    for what, size, limits in [("flash", image.flash, FLASH_LIMITS), ("RAM", image.ram, RAM_LIMITS)]:
        if name in limits and size > limits[name]:
            yield f"is over its limit of {limits[name]} bytes of {what}"


def forbidden(image: Image) -> Iterator[str]:
    if not any("main" in symbol for symbol in image.symbols):
        yield "has no symbols to check"
    yield from (f"links {symbol}" for symbol in image.symbols if FORBIDDEN.search(symbol))


def main() -> None:
    parser = argparse.ArgumentParser(prog="footprint", description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail on growth, floating point, a panic or an allocator")
    check = parser.parse_args().check
    build()
    images = {name: Image.load(name) for name in OURS + PEERS}
    for name, image in images.items():
        print(name, image.flash, image.ram)
    found = [f"{name} {fault}" for name in OURS for fault in growth(name, images[name])]
    found += [f"{name} {fault}" for name in [*OURS, "everything"] for fault in forbidden(Image.load(name))]
    if images["server-map"].flash > images["server"].flash * MAP_OVERHEAD:
        found.append("server-map is over 10 % larger than server")
    if check and found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
