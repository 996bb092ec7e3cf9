"""pymodbus reads and writes each map knowing only its JSON."""

import json
from pathlib import Path
from typing import Any

import pytest
from described import (
    AWKWARD_UNIT,
    AWKWARD_VALUES,
    HUMIDITY,
    PROFILES,
    TEMPERATURE,
    Field,
    RefusedError,
    describe,
    served,
)
from harness import eventually
from markdown_it import MarkdownIt

EXTREMES: dict[str, list[Any]] = {
    "bool": [True, False],
    "u8": [0, 255],
    "i8": [-128, 127],
    "u16": [0, 2**16 - 1],
    "i16": [-(2**15), 2**15 - 1],
    "u32": [0, 2**32 - 2],
    "i32": [-(2**31), 2**31 - 1],
    "u64": [0, 2**64 - 2],
    "i64": [-(2**63), 2**63 - 1],
    "f32": [-0.375, 2.0**100],
    "f64": [0.1, -1e300],
}


def allowed_and_not(field: Field) -> tuple[list[Any], list[Any]]:
    if field["type"] == "text":
        return ["", "é" + "x" * (field["count"] - 2)], ["x" * 2 * field["size"]] * (field["count"] % 2)
    if field["type"] == "bytes":
        return [bytes(range(field["count"])).hex()], []
    if field["names"]:
        choices = [int(value) for value in field["names"]]
        return choices, [max(choices) + 1]
    if field["max"] is not None:
        least = field["min"]
        return [float(least) if isinstance(least, str) else least, field["max"]], [field["max"] + 1]
    return EXTREMES[field["type"]], []


def default_of(field: Field) -> object:
    default = field["default"]
    if field["type"] in ("text", "bytes"):
        return [default if field["type"] == "text" else bytes(default).hex()]
    values = default if isinstance(default, list) else [default]
    if field["type"] in ("f32", "f64"):
        return pytest.approx([float(value) for value in values], nan_ok=True)
    return values


@pytest.mark.parametrize("name", ["fan", "awkward"])
def test_every_field_is_read_and_written(name: str) -> None:
    with served(name) as master:
        for field in master.fields.values():
            before = master.raw(field)
            assert field["default"] is None or before == default_of(field), field["name"]
            if not field["writable"]:
                if field["table"] in ("coil", "holding"):
                    with pytest.raises(RefusedError, match="2"):
                        master.write(field, before)
                continue
            allowed, refused = allowed_and_not(field)
            for value in allowed:
                master.write(field, [value] * len(before))
                master.unit = value if field["setting"] else master.unit
                assert master.raw(field) == [0 if field["write_only"] else value] * len(before), field["name"]
            for value in refused:
                with pytest.raises(RefusedError, match="3"):
                    master.write(field, [value] * len(before))


def test_every_type_is_read_as_it_was_declared() -> None:
    with served("awkward") as master:
        assert list(master.fields) == list(AWKWARD_VALUES)
        for name, values in AWKWARD_VALUES.items():
            assert [round(it, 11) if isinstance(it, float) else it for it in master.read(name)] == values, name


@pytest.mark.parametrize("profile", PROFILES)
def test_every_field_of_a_profile_is_read(profile: str) -> None:
    with served(profile) as master:
        for name, field in master.fields.items():
            (raw,) = master.raw(field)
            assert field["min"] is None or field["min"] <= raw <= field["max"], name
            assert not field["names"] or str(raw) in field["names"], name
            if name.removesuffix("_float") in ("temperature", "humidity"):
                expected = (TEMPERATURE, "°C") if "temperature" in name else (HUMIDITY, "%")
                assert (*master.read(name), field["unit"]) == pytest.approx(expected, abs=0.11), name


def test_the_relay_module_switches_and_keeps_its_settings(tmp_path: Path) -> None:
    with served("relays", tmp_path / "state") as master:
        for name, value in {"channels_3_is_on": True, "channels_7_is_inverted": 1, "place": "Cellar"}.items():
            master.write(master.fields[name], [value])
        assert [master.words("input", 100 + 10 * channel, 1)[0] for channel in range(8)] == [0, 0, 0, 1, 0, 0, 0, 1]
        assert (master.words("holding", 0, 2), master.words("input", 131, 2)) == ([0x8001, 0], [0x0100, 0])
        master.write(master.fields["command"], [1])
        assert (master.words("holding", 0, 2), master.read("channels_3_switchings")) == ([0x0001, 0], [2])

        assert not master.port.write_registers(100, [1, 1]).isError()
        master.write(master.fields["channels_0_is_on"], [True])
        eventually(lambda: master.read("channels_0_switchings") == [2])
    with served("relays", tmp_path / "state") as master:
        assert (master.words("holding", 170, 2), master.read("place")) == ([0x0100, 60], ["Cellar"])


def test_stored_fields_and_the_address_survive_a_kill(tmp_path: Path) -> None:
    with served("fan", tmp_path / "state") as master:
        for name, value in {"speed": 40, "options": 9, "gain": -2.75, "address": 17}.items():
            master.write(master.fields[name], [value])
    with served("fan", tmp_path / "state") as master:
        master.unit = 17
        assert [master.read(name) for name in ("speed", "options", "gain", "address")] == [[40], [0], [-2.75], [17]]


@pytest.mark.parametrize("path", ["notes.txt", "missing/state"])
def test_a_file_that_cannot_be_used_gives_exception_04_and_is_left_alone(tmp_path: Path, path: str) -> None:
    (tmp_path / "notes.txt").write_text("These are somebody's notes.")
    with served("fan", tmp_path / path) as master:
        with pytest.raises(RefusedError, match="4"):
            master.write(master.fields["speed"], [40])
        assert master.read("speed") == [0]
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("notes.txt", "These are somebody's notes.")
    ]


def test_the_json_has_the_chosen_settings() -> None:
    described = json.loads(describe("climate", "json", "--address", "17", "--baud", "38400", "--parity", "odd"))
    assert [described[key] for key in ("unit_address", "baud_rate", "parity", "stop_bits")] == [17, 38400, "odd", 1]


def test_text_stays_text_in_json_and_markdown() -> None:
    field = json.loads(describe("awkward", "json"))["fields"][0]
    comment = 'a | b \\| "c" <i>*d*</i> &amp; `e`\n- f: [g](h)\x85i: ${j}\x07'
    assert (field["comment"], field["unit"]) == (comment, AWKWARD_UNIT)

    tokens = MarkdownIt("commonmark").enable("table").parse(describe("awkward", "markdown"))
    assert sum(token.type == "tr_open" for token in tokens) == 1 + len(AWKWARD_VALUES)
    cells = [token.children or [] for token in tokens if token.type == "inline"][9:17]
    assert {part.type for part in cells[5] + cells[7]} == {"text"}
    assert "".join(part.content for part in cells[5]) == "0.1 " + AWKWARD_UNIT.replace("\n", " ")
    assert "".join(part.content for part in cells[7]) == " ".join(comment[:-1].split())
