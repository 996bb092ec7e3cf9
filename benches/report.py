"""Turns the results of `cargo bench` into the tables and the chart of docs/performance.md."""

import json
import math
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SIZES = [6, 29, 254, 65_536]
OURS = "hygrobus-checksum"
# Each method's label and colour.
METHODS = {
    OURS: ("hygrobus checksum", "#0072b2"),
    "hygrobus-table": ("hygrobus table", ""),
    "hygrobus-bitwise": ("hygrobus bitwise", ""),
    "crc-fast": ("crc-fast", "#d55e00"),
    "crc-16-tables": ("crc, 16 tables", "#009e73"),
    "crc-table": ("crc, one table", "#cc79a7"),
    "crc-no-table": ("crc, no table", "#666666"),
}
REQUESTS = ["read-3", "read-13", "read-125", "write-123"]


def nanoseconds(group: str, name: str, case: str | int) -> float:
    estimates = json.loads((ROOT / f"target/criterion/{group}/{name}/{case}/new/estimates.json").read_text())
    return float(estimates["median"]["point_estimate"])


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|")


def print_tables() -> None:
    row("Nanoseconds", *(f"{size:,} B" for size in SIZES))
    row("---", *["--:"] * len(SIZES))
    for name, (label, _) in METHODS.items():
        row(label, *(f"{nanoseconds('crc', name, size):,.1f}" for size in SIZES))
    best = [min(nanoseconds("crc", name, size) for name in METHODS if name.startswith("crc")) for size in SIZES]
    ratios = [peer / nanoseconds("crc", OURS, size) for peer, size in zip(best, SIZES, strict=True)]
    row("**Best peer ÷ checksum**", *(f"**{ratio:.2f}**" for ratio in ratios))

    print()
    row("Request", "hygrobus, ns", "rmodbus, ns", "Ratio")
    row("---", "--:", "--:", "--:")
    for case in REQUESTS:
        ours, theirs = (nanoseconds("request", name, case) for name in ("hygrobus", "rmodbus"))
        row(case.replace("-", " "), f"{ours:,.1f}", f"{theirs:,.1f}", f"**{theirs / ours:.1f}**")


def chart() -> str:
    """Throughput against length, with a logarithmic scale of 0.1 to 100 GB/s."""

    def x(column: int) -> int:
        return 90 + 130 * column

    def y(rate: float) -> int:
        return round(290 - 80 * (math.log10(rate) + 1))

    parts = ['<rect width="660" height="330" fill="white"/>', '<text x="20" y="26">CRC-16 throughput in GB/s</text>']
    for rate in (0.1, 1, 10, 100):
        parts.append(f'<path d="M70 {y(rate)}H495" stroke="#dddddd"/>')
        parts.append(f'<text x="62" y="{y(rate) + 5}" text-anchor="end">{rate}</text>')
    parts += [f'<text x="{x(i)}" y="314" text-anchor="middle">{size:,} B</text>' for i, size in enumerate(SIZES)]
    for name, (label, colour) in METHODS.items():
        if colour:
            points = [(x(i), y(size / nanoseconds("crc", name, size))) for i, size in enumerate(SIZES)]
            line = " ".join(f"{a},{b}" for a, b in points)
            width = 4 if name == OURS else 2
            parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="{width}"/>')
            parts.append(f'<text x="502" y="{points[-1][1] + 5}" fill="{colour}">{label}</text>')
    head = '<svg xmlns="http://www.w3.org/2000/svg" width="660" height="330" font-family="sans-serif" font-size="14">'
    return "\n".join([head, *parts, "</svg>\n"])


if __name__ == "__main__":
    print_tables()
    (ROOT / "docs/crc-throughput.svg").write_text(chart())
