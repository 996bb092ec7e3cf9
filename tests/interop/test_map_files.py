"""Maps in JSON files: the simulator serves them, and the checker holds a unit against them."""

import json
import re
import subprocess
from pathlib import Path
from typing import Any

import pytest
from broken_slave import slave
from described import AWKWARD_VALUES, EXAMPLES, describe
from harness import (
    CHECKER,
    PATIENCE,
    ROOT,
    SIMULATOR,
    Mbpoll,
    Program,
    Pymodbus,
    Simulator,
    eventually,
    read_line,
    refusal,
    running,
    simulator,
)
from pymodbus.client import ModbusTcpClient


def example(language: str) -> str:
    """From the simulator's page."""
    (text,) = re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / "docs/simulator.md").read_text(), re.DOTALL | re.MULTILINE
    )
    return str(text)


@pytest.fixture
def boiler(tmp_path: Path) -> Path:
    (tmp_path / "boiler.json").write_text(example("json"))
    return tmp_path / "boiler.json"


def map_file(directory: Path, *fields: dict[str, Any], **keys: object) -> Path:
    rows = [{"name": "a", "table": "holding", "address": 0} | field for field in fields]
    (directory / "map.json").write_text(json.dumps({"fields": rows, **keys}))
    return directory / "map.json"


def get(sim: Simulator, name: str) -> str:
    sim.tell(f"get {name}")
    return read_line(sim.process.stdout).partition("=")[2]


def test_the_example_of_the_manual_plays_out_for_pymodbus(boiler: Path) -> None:
    assert len(example("json").splitlines()) == 10
    with (
        simulator("--map", boiler, "--tcp=0") as sim,
        ModbusTcpClient("127.0.0.1", port=sim.next_port(), timeout=PATIENCE, retries=0) as master,
    ):
        assert master.read_holding_registers(0, count=2).registers == [600, 0]
        assert master.write_register(0, 801).exception_code == 3
        assert master.read_holding_registers(2).exception_code == 2
        assert not master.write_register(0, 655).isError()

        seen: list[tuple[int, int] | int] = []
        temperatures: set[int] = set()

        def is_over() -> bool:
            reply = master.read_input_registers(0, count=2)
            now = reply.exception_code if reply.isError() else divmod(reply.registers[1], 2)
            seen.extend([now] if seen[-1:] != [now] else [])
            temperatures.update(reply.registers[:1])
            return 6 in seen[:-1]

        sim.tell(example("text"))
        assert read_line(sim.process.stdout) == "set_point=65.5"
        eventually(is_over)
        # Each pair is the alarm and the burner. After the restart, only the stored field is as it was.
        assert seen[-4:] == [(0, 1), (1, 1), 6, (0, 0)]
        assert len(temperatures) > 5
        assert temperatures <= {0, *range(200, 901)}
        assert master.read_holding_registers(0, count=2).registers == [655, 0]


def test_fields_are_set_and_got_as_people_write_them(tmp_path: Path) -> None:
    (tmp_path / "map.json").write_text(describe("awkward", "json"))
    lines = {
        "unsigned 22,5": ("22.5", 0, [225]),
        "Signed = -5": ("-5.0", 1, [2]),
        "swapped -0.002": ("-0.002", 4, [0xFFFE, 0xFFFF]),
        "huge 18446744073709551615": ("18446744073709551615", 6, [0xFFFF] * 4),
        "floats 1 2": ("1,2", 16, [0, 0x3F80, 0, 0x4000]),
        "floats[1] 0.5": ("0.5", 16, [0, 0x3F80, 0, 0x3F00]),
        "choice 7": ("two lines", 20, [7]),
        'label "a #B" # a comment': ("a #B", 21, [0x6120, 0x2342, 0, 0]),
        "label Pump#2": ("Pump#2", 21, [0x5075, 0x6D70, 0x2332, 0]),
        "unset none": ("none", 26, [0xFFFF]),
        "flag off": ("0", 27, [0x50]),
        "level 0x3": ("3", 27, [0x30]),
        "password 9": ("9", 28, [0]),
        "little 258 Wh": ("258", 30, [0x0201, 0]),
        "bytes 0a:0B:0c": ("0A0B0C", 35, [0x0A0B, 0x0C00]),
    }
    with simulator("--map", tmp_path / "map.json") as sim:
        for line, (shown, address, words) in lines.items():
            sim.tell(f"set {line}")
            assert get(sim, line.split()[0]) == shown
            assert Pymodbus(sim.path).read(1, address, len(words)) == words, line


def test_a_name_may_be_in_quotes(tmp_path: Path) -> None:
    path = map_file(tmp_path, {"name": "Pump"}, {"name": "Pump #2", "address": 1, "count": 2})
    with simulator("--map", path) as sim:
        sim.tell('set "Pump" 1', 'vary "Pump #2" ramp 2 2 1', 'get "Pump #3"')
        assert '#3\\"`: there is no such field' in read_line(sim.process.stderr)
        assert [get(sim, name) for name in ("Pump", '"Pump #2"')] == ["1", "2,2"]
        sim.tell("set “pump #2[1]” = 3  # a comment")
        assert get(sim, '"Pump #2"') == "2,3"


def test_a_line_that_cannot_be_obeyed_says_why_and_changes_nothing(boiler: Path) -> None:
    lines = {
        "set set_point 80.1": "80.1 is outside the range 30.0 to 80.0",
        "set set_point 1e9": "outside the range",
        "set set_point nan": "outside the range",
        "set set_point 0,060": "could mean two numbers",
        "set set_point": "a name and a value",
        "set mode sleepy": "not one of off, eco, comfort",
        "set mode 3": "not one of",
        "set mode 1.5": "not a whole number",
        "set pump 0.6": "not a whole number",
        "set nothing 1": "no such field",
        "set address 0": "no such setting",
        "vary set_point ramp 30 81 5": "outside the range",
        "vary set_point square 30 80 5": "ramp, sine or random",
        "vary set_point ramp 30 80 0": "SECONDS",
        "vary address ramp 1 2 5": "cannot vary",
        "reply exception 0": "1 to 255",
        "reply delay soon": "milliseconds",
        "sleep 1.5": "milliseconds",
        "sensor unplug": "a map has no sensor",
    }
    with simulator("--map", boiler) as sim:
        for line, words in lines.items():
            sim.tell(line)
            assert words in read_line(sim.process.stderr), line
        assert [get(sim, name) for name in ("set_point", "mode", "address")] == ["60.0", "off", "1"]


@pytest.mark.parametrize("count", [1, 2000])
def test_each_unit_of_a_file_keeps_its_own_stored_fields_and_settings(tmp_path: Path, count: int) -> None:
    path = map_file(tmp_path, {"count": count, "stored": True}, {"name": "id", "address": 5000, "sets": "address"})
    flags = ("--unit", f"1-2:{path}", "--unit=3:th", "--state", tmp_path / "state")
    with simulator(*flags) as sim:
        Mbpoll(sim.path).write(1, count - 1, [7])
        Mbpoll(sim.path).write(2, 5000, [20])
        sim.tell("unit 20 set a 9")
        assert sim.status(3)["sensor"] == "ok"
    with simulator(*flags) as sim:
        assert [Mbpoll(sim.path).read(unit, count - 1, 1) for unit in (1, 20)] == [[7], [9]]


def test_a_unit_that_cannot_obey_says_so_although_others_can(tmp_path: Path, boiler: Path) -> None:
    narrow = map_file(tmp_path, {"name": "set_point", "max": 10})
    with simulator(f"--unit=1:{boiler}", f"--unit=2:{narrow}", "--unit=3:th") as sim:
        sim.tell("set mode eco", "set set_point 50")
        assert "`set set_point 50`: on unit 2, 50 is outside" in read_line(sim.process.stderr)


def test_a_table_of_settings_and_bytes_in_hex_come_out_as_they_went_in(tmp_path: Path) -> None:
    sets = {"256": {"parity": "even"}, "512": {"parity": "odd"}}
    path = map_file(
        tmp_path, {"sets": sets}, {"name": "b", "address": 1, "type": "bytes", "count": 2, "default": "0102"}
    )
    fields = json.loads(subprocess.check_output([SIMULATOR, "--map", path, "--describe=json"]))["fields"]
    assert (fields[0]["sets"], fields[1]["default"]) == (sets, [1, 2])


def test_a_restart_gives_an_xy_md02_its_new_address_and_keeps_the_air() -> None:
    with simulator("--profile=xy-md02") as sim:
        sim.tell("set address 17", "set temperature_offset -1.5", "set temperature 30")
        assert sim.status()["address"] == "1"
        sim.tell("restart")
        assert (sim.status()["address"], get(sim, "temperature")) == ("17", "28.5")


def test_the_air_of_a_profile_varies_until_it_is_set() -> None:
    with simulator("--profile=th") as sim:
        sim.tell("vary humidity random 10 20 0.1")
        seen: set[float] = set()

        def has_moved() -> bool:
            seen.add(float(get(sim, "humidity")))
            return sum(9.9 <= value <= 20.1 for value in seen) > 1

        eventually(has_moved)
        sim.tell("humidity 70")
        eventually(lambda: get(sim, "humidity") == "70.0")


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("latin-1", "\r")]
)
def test_a_file_may_come_from_any_editor(tmp_path: Path, encoding: str, newline: str) -> None:
    text = '{"fields": [\n{"name": "t", "table": "Input", "address": "0x10", "unit": "°C"}\n]}\n'
    (tmp_path / "map.json").write_text(text, encoding, newline=newline)
    table = subprocess.check_output([SIMULATOR, "--map", tmp_path / "map.json", "--describe=markdown"], text=True)
    assert "| input | 16 | `t` | u16 | read | °C |" in table


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ([{"adress": 1}], "unknown field `adress`"),
        ([{"address": 65536}], "in the field `a`, `address` is 65536, but it must be a whole number from 0 to 65535"),
        ([{"table": "register"}], "one of coil, discrete, holding, input at line 1 column"),
        ([{"type": "u32"}, {"name": "b", "address": 1}], "the fields `a` and `b` overlap"),
        ([{}, {"address": 1}], "two fields have the name `a`"),
        ([{"default": 21.5, "scale": 0.1}], "the value on the wire, before `scale`"),
        ([{"default": 9, "max": 5}], "the `default` 9 is outside the range 0 to 5"),
        ([{"min": 9, "max": 5}], "`min` must be at most `max`"),
        ([{"type": "text"}], "`count` must give"),
        ([{"type": "u32", "size": 1}], "`size` is 1"),
        ([{"type": "bool"}], "needs `bits`"),
        ([{"table": "input", "writable": True}], "`writable` is only for"),
        ([{"setting": True}], "needs `sets`"),
        ([{"sets": {"70000": {"parity": "even"}}}], "which the field cannot hold"),
        ([{"sets": "address", "default": 17}], "has no `default`"),
        ([{"bits": [0, 1], "invalid": 65535}], "do not suit its values"),
        ([{"type": "f32", "default": 1e50}], "within the range of an `f32`"),
        ([{"type": "text", "count": 4, "min": 1}], "leave out `min`, `max`"),
        ([], "`fields` is empty"),
        ([{"name": f"f{n}", "address": n} for n in range(2001)], "the limit of 2000 fields"),
        ([{"name": f"f{n}", "count": 65536} for n in range(2000)], "the limit of 262144 registers"),
        ([{"default": json.loads("[" * 200 + "]" * 200)}], "recursion limit"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_and_status_1(tmp_path: Path, fields: list[Any], words: str) -> None:
    path = map_file(tmp_path, *fields)
    commands: list[list[str | Path]] = [[SIMULATOR], [CHECKER, "no-such-port"]]
    for command in commands:
        done = subprocess.run([*command, "--map", path], capture_output=True, text=True, timeout=PATIENCE, check=False)
        (line,) = done.stderr.splitlines()
        assert (done.returncode, done.stdout, str(path) in line) == (1, "", True)
        assert words in line


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"fields": [\n  // the pump\n]}', "line 2 column 3: JSON has no comments"),
        ('{"comment": "°C", # the pump\n}', "JSON has no comments"),
        ("{'fields': []}", "only straight double quotes"),
        ('{"name": “Boiler”}', "only straight double quotes"),
        ('{"fields": [{"address": 0x10}]}', 'put a hex number in quotes, such as "0x10"'),
        ('[{"name": "a", "table": "coil", "address": 0}]', 'it must be {"fields": [...]}'),
    ],
)
def test_a_usual_mistake_in_json_is_explained(tmp_path: Path, text: str, words: str) -> None:
    (tmp_path / "map.json").write_text(text, "utf-8")
    assert words in refusal("--map", tmp_path / "map.json")


def test_a_file_that_the_simulator_cannot_serve_is_refused(tmp_path: Path) -> None:
    lacking = map_file(tmp_path, {"sets": {"0": {"baud_rate": 2400}}})
    assert f"{lacking}: the field `a` has no value for address 1, 9600 8E1" in refusal("--map", lacking)
    assert f"{lacking}: the field `a` has no value for address 2" in refusal("--unit=1:th", f"--unit=2:{lacking}")
    assert "the limit of 4 MiB" in refusal("--map=/dev/zero")
    large = map_file(tmp_path, {"count": 8000, "stored": True})
    assert f"{large}: its stored fields take 16260 bytes, and the limit is 15326" in refusal("--map", large)


def checked(path: str, file: Path, *flags: str) -> tuple[int, dict[str, str]]:
    command: list[str | Path] = [CHECKER, path, "--map", file, *(flags or ("--timeout=5000", "--wait=20"))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    return done.returncode, {line.split()[1]: " ".join(line.split()) for line in done.stdout.splitlines()[1:-1]}


def test_the_checker_reads_each_field_of_the_declared_map(tmp_path: Path) -> None:
    (tmp_path / "map.json").write_text(describe("awkward", "json"))
    with running(*EXAMPLES["awkward"], "--serve") as process:
        status, lines = checked(Program(process).path, tmp_path / "map.json")
    assert (status, list(lines)) == (0, list(AWKWARD_VALUES))
    assert {
        "ok swapped -65.538",
        "ok label Küch",
        "ok level 5",
        "ok little 16909060 Wh",
        "ok little_bytes 12340056",
        "ok absent none",
        "ok relays 1,0,1",
        "ok many " + ",".join("9" * 130),
        "skip password it can only be written",
    } <= set(lines.values())


def test_the_checker_fails_each_field_that_disagrees_and_no_other(tmp_path: Path, boiler: Path) -> None:
    path = map_file(
        tmp_path,
        {"name": "absent", "address": 9},
        {"name": "narrow", "max": 599},
        {"name": "choice", "address": 1, "names": {"1": "on"}},
        {"name": "id", "address": 256, "sets": {"1": {"unit_address": 1}}},
        {"name": "good", "table": "input"},
        unit_address=7,
    )
    with simulator("--map", boiler, "--address=7") as sim:
        status, lines = checked(sim.path, path)
    assert (status, [line.split()[0] for line in lines.values()]) == (1, ["FAIL"] * 4 + ["ok"])
    assert "exception 02" in lines["absent"]
    assert "600 is outside the range 0 to 599" in lines["narrow"]


def test_the_checker_takes_no_late_reply_for_that_of_a_later_read(boiler: Path) -> None:
    with simulator("--map", boiler) as sim:
        sim.tell("reply delay 1200")
        sim.status()
        status, lines = checked(sim.path, boiler, "--timeout=700", "--wait=2")
    assert (status, {line.split()[0] for line in lines.values()}) == (1, {"FAIL", "skip"})


def test_no_field_gets_the_value_of_another_when_the_slave_slows_down(tmp_path: Path) -> None:
    file = map_file(tmp_path, {}, {"name": "b", "address": 1}, {"name": "c", "address": 2})
    with slave("slows down", 1.9) as (path, _):
        status, lines = checked(path, file, "--timeout=1000")
    assert (status, [line.split()[0] for line in lines.values()]) == (1, ["ok", "FAIL", "skip"]), lines
