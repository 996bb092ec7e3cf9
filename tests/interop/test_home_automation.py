"""ESPHome and Home Assistant take each map's export. `.ci/install` gives each an environment of its own."""

import json
import subprocess
from pathlib import Path
from typing import Any

import pytest
from described import AWKWARD_UNIT, AWKWARD_VALUES, MAPS, describe, served
from harness import ROOT

ESPHOME = ROOT / "target/esphome/bin"
HOME_ASSISTANT = ROOT / "target/home-assistant/bin"
INSIDE = Path(__file__).parent / "inside"


def run(*command: str | Path, given: str = "") -> str:
    done = subprocess.run(command, input=given, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "WARNING" not in done.stderr, done.stderr
    return done.stdout


def exported(directory: Path, name: str, output: str) -> Path:
    path = directory / f"{name}.yaml"
    path.write_text(describe(name, output))
    return path


@pytest.mark.parametrize("name", MAPS)
def test_esphome_config_accepts_an_entity_for_every_value(tmp_path: Path, name: str) -> None:
    config = run(ESPHOME / "esphome", "config", exported(tmp_path, name, "esphome"))
    fields = json.loads(describe(name, "json"))["fields"]
    values = sum(1 if it["type"] in ("text", "bytes") else it["count"] for it in fields if not it["write_only"])
    assert config.count("platform: modbus_controller") == values


def esphome_entities(directory: Path, name: str) -> dict[str, dict[str, Any]]:
    entities: dict[str, dict[str, Any]] = json.loads(
        run(ESPHOME / "python", INSIDE / "esphome_entities.py", exported(directory, name, "esphome"))
    )
    return entities


def test_esphome_understands_what_was_meant(tmp_path: Path) -> None:
    expected: dict[str, dict[str, Any]] = {
        "Unsigned": {"component": "number", "min_value": 5, "max_value": 30, "multiply": 10, "step": 0.1},
        "Signed": {"value_type": "S_WORD", "min_value": -81917.5, "max_value": 81920, "use_write_multiple": True},
        "Swapped": {"value_type": "S_DWORD_R", "address": 4, "max_value": 70},
        "Huge": {"value_type": "U_QWORD"},
        "Floats 1": {"value_type": "FP32_R", "address": 18},
        "Choice": {"optionsmap": {"off (0)": 0, '"a": b | \uff04{c}': 3, "two\nlines": 7, "off (8)": 8}},
        "Flag": {"component": "binary_sensor", "register_type": "holding", "address": 27, "bitmask": 0x0002},
        "Level": {"component": "sensor", "address": 27, "bitmask": 0x0070},
        "Byte": {"component": "number", "value_type": "S_WORD", "min_value": -128, "max_value": 127},
        "Little": {"device_class": "energy", "state_class": "total_increasing"},
        "Température": {"device_class": "temperature", "state_class": "measurement"},
        "Label": {"component": "text_sensor", "register_count": 4, "response_size": 8, "force_new_range": True},
        "Fixed": {"component": "sensor", "register_type": "holding", "force_new_range": True},
        "Absent": {"register_type": "read", "lambda": "return x == -1.0f ? NAN : x;"},
        "Many 93": {"address": 99, "force_new_range": False},
        "Many 94": {"address": 100, "force_new_range": True},
        "Relays 2": {"component": "switch", "register_type": "coil", "address": 2, "use_write_multiple": True},
        "Is locked": {"component": "binary_sensor", "register_type": "coil"},
        "Alarm": {"component": "binary_sensor", "register_type": "discrete_input", "address": 9},
    }
    entities = esphome_entities(tmp_path, "awkward")
    assert {name: {key: entities[name][key] for key in keys} for name, keys in expected.items()} == expected
    assert entities["Unsigned"]["unit_of_measurement"] == AWKWARD_UNIT
    temperature = esphome_entities(tmp_path, "th")["Temperature"]
    assert (temperature["value_type"], temperature["lambda"]) == ("U_WORD", "return x >= 32768 ? 32768 - x : x;")
    assert temperature["filters"][0]["multiply"] == 0.1


def test_the_lambdas_for_esphome_decode_their_registers(tmp_path: Path) -> None:
    """Each is compiled as ESPHome would wrap it, and given the bytes of its registers after two others."""
    program = [(INSIDE / "esphome_lambdas.hpp").read_text(), "int main() {"]
    entities, expected = esphome_entities(tmp_path, "awkward"), []
    with served("awkward") as master:
        for key in ("little", "little_short", "little_text", "bytes", "little_bytes", "double", "label", "unset"):
            field, entity = master.fields[key], entities[key.replace("_", " ").capitalize()]
            words = master.words(field["table"], field["address"], field["size"])
            data = ", ".join(str(byte) for word in [0xFFFF, *words] for byte in divmod(word, 256))
            result = "std::string" if entity["component"] == "text_sensor" else "float"
            head = f"[](Item *item, float x, const std::vector<uint8_t> &data) -> {result}"
            program.append(f"show({head} {{ {entity['lambda']} }}(&ITEM, 0, {{{data}}}));")
            (value,) = AWKWARD_VALUES[key]
            expected.append(value if isinstance(value, str) else "nan" if value is None else f"{value:.7g}")
    run("g++", "-x", "c++", "-o", tmp_path / "lambdas", "-", given="\n".join([*program, "}"]))
    assert run(tmp_path / "lambdas").splitlines() == expected


@pytest.mark.parametrize("name", MAPS)
def test_home_assistant_accepts_the_export_and_decodes_every_value(tmp_path: Path, name: str) -> None:
    with served(name) as master:
        tables: dict[str, dict[int, int]] = {}
        expected, singles, measured = {}, set(), set()
        for key, field in master.fields.items():
            if field["write_only"]:
                continue
            words = master.words(field["table"], field["address"], field["size"])
            tables.setdefault(field["table"], {}).update(enumerate(words, field["address"]))
            values = master.read(key)
            if key == "valid_frames":
                values = words
            for index, value in enumerate(values):
                suffix = f" {index}" if len(values) > 1 else ""
                entity = f"{master.map['name']} 1 {key.replace('_', ' ')}{suffix}"
                expected[entity] = (value, field["unit"])
                singles |= {entity} if field["type"] == "f32" else set()
                measured |= set() if field["names"] or field["setting"] else {entity}
    assert name != "awkward" or len(expected) == sum(map(len, AWKWARD_VALUES.values())) - len(["password"])

    script, export = INSIDE / "home_assistant_states.py", exported(tmp_path, name, "home-assistant")
    states = json.loads(run(HOME_ASSISTANT / "python", script, export, given=json.dumps(tables)))
    # A name that is ambiguous has its place after it.
    shown = {key.split(" (")[0]: entity for key, entity in states.items() if not entity["is_raw"]}
    assert shown.keys() == expected.keys()
    for key, (value, unit) in expected.items():
        state = shown[key]["state"]
        if isinstance(value, str):
            assert str(state).removesuffix("\N{WORD JOINER}") == value, key
        elif isinstance(value, bool | None):
            assert state is value, key
        else:
            # Nine digits tell any two `f32` apart.
            assert float(state) == pytest.approx(value, rel=1e-8 if key in singles else 1e-15, abs=0), key
            assert key not in measured or shown[key]["state_class"], key
        assert shown[key]["unit"] == unit, key
