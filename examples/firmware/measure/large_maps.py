"""Prints the CPU time and the flash of a release build for maps of 50 to 300 fields."""

import argparse
import resource
import shutil
import statistics
import subprocess
from pathlib import Path

from images import FIRMWARE, TARGET, Image

SIZES = [50, 100, 200, 300]
RUNS = 3
KINDS = [
    "#[holding({address}, range = 0..={number})] field_{number}: u16",
    "#[input({address})] field_{number}: i16",
    "#[holding({address})] field_{number}: u32",
    "#[input({address})] field_{number}: f32",
]
PROGRAM = """
#![no_std]
#![no_main]
use hygrobus::{{Address, Slave, link::Strict}};
use images::{{FixedUart, Output}};
hygrobus::register_map! {{ struct Map {{ {fields} }} }}
images::forbid_panics!();
images::entry!(slave: Slave<Map, FixedUart, Output<0>, Strict> =
    Slave::new(Map::default(), Address::DEFAULT, FixedUart, Output).with_link(Strict)
=> {{
    images::report(core::hint::black_box(&mut *slave).poll(images::now()));
}});
"""


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def build(project: Path, count: int) -> float:
    fields = (KINDS[number % len(KINDS)].format(address=2 * number, number=number) for number in range(count))
    (project / "images/src/bin/large-map.rs").write_text(PROGRAM.format(fields=", ".join(fields)))
    command = [str(FIRMWARE / "cross"), TARGET, "build", "--quiet", "--release", "--bin", "large-map"]
    before = cpu_seconds()
    subprocess.run([*command, "--target-dir", str(FIRMWARE / "target")], cwd=project, check=True)
    return cpu_seconds() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tree", type=Path, default=FIRMWARE.parents[1], help="another checkout to measure")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    arguments = parser.parse_args()
    tree, project = arguments.tree.resolve(), FIRMWARE / "target/large-maps"
    shutil.rmtree(project, ignore_errors=True)
    shutil.copytree(tree / "examples/firmware/images", project / "images")
    shutil.copy(tree / "examples/firmware/Cargo.lock", project)
    manifest = (tree / "examples/firmware/Cargo.toml").read_text()
    (project / "Cargo.toml").write_text(manifest.replace('"../.."', f'"{tree}"'))

    build(project, 1)
    print("| Fields | CPU seconds | Against the first | Flash |\n|--:|--:|--:|--:|")
    times = []
    for count in arguments.sizes:
        times.append(statistics.median(build(project, count) for _ in range(RUNS)))
        print(f"| {count} | {times[-1]:.1f} | {times[-1] / times[0]:.1f} | {Image.load('large-map').flash:,} |")


if __name__ == "__main__":
    main()
