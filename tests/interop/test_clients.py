"""The clients of two real devices read and write maps of ours. `.ci/install` gives them an environment."""

import json
import subprocess
from pathlib import Path
from typing import Any

from described import EXAMPLES
from harness import ROOT, Program, running


def seen_by(script: str, name: str) -> dict[str, Any]:
    with running(*EXAMPLES[name], "--serve") as process:
        command = [ROOT / "target/clients/bin/python", Path(__file__).parent / "inside" / script, Program(process).path]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    seen: dict[str, Any] = json.loads(done.stdout)
    return seen


def test_sdm_modbus_reads_and_writes_the_meter() -> None:
    seen = seen_by("sdm_client.py", "meter")
    assert len(seen["inputs"]) == 22
    assert {key: value for key, value in seen["inputs"].items() if value} == {
        "voltage": 230.5,
        "current": 4.25,
        "power_active": -930,
        "power_factor": -0.9375,
        "frequency": 50,
        "import_energy_active": 1234.5,
        "total_energy_active": 2000.25,
    }
    keys = ("relay_pulse_width", "meter_id", "serial_number")
    assert [[seen[when][key] for key in keys] for when in ("before", "after")] == [
        [100, 1, 21_000_123],
        [200, 17, 21_000_123],
    ]


def test_pysunspec2_scans_and_controls_the_inverter() -> None:
    seen = seen_by("sunspec_client.py", "inverter")
    models = seen["models"]
    assert list(models) == ["1", "101", "123", "160"]
    assert [models["1"][key] for key in ("Mn", "Md", "Vr", "DA")] == ["hygrobus", "Inverter 3000", "1.10", 1]
    assert [models["101"][key] for key in ("W", "Hz", "WH", "Evt1")] == [3000, 49.98, 7_654_321, 0x80]
    assert [(module["ID"], module["DCW"]) for module in models["160"]["module"]] == [(1, 1700), (2, 1400)]
    assert seen["steps"] == [[1275, 0x80], "Modbus exception: 3", [0, 0x84]]
