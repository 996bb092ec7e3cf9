"""The simulator as a program: its flags, its port, its files and its end."""

import os
import re
import resource
import select
import signal
import subprocess
import tty
from pathlib import Path

import pytest
from harness import PATIENCE, SIMULATOR, Mbpoll, eventually, raw_port, read_line, refusal, rtu, simulator
from pymodbus.client import ModbusTcpClient

# From the TH manual: 25.5 °C and 78.5 %RH.
TH = ("--profile=th", "--temperature=25.5", "--humidity=78.5")
REQUEST = bytes.fromhex("01 04 00 00 00 02 71 CB")
REPLY = bytes.fromhex("01 04 04 00 FF 03 11 0B 48")


def exchange(port: int, request: bytes) -> bytes:
    os.write(port, request)
    assert select.select([port], [], [], PATIENCE)[0]
    return os.read(port, 256)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--nonsense", "--nonsense"),
        ("--profile dht22", "hcrh-sht21"),
        ("--sensor dht22", "sht4x"),
        ("--temperature", "--temperature"),
        ("--temperature warm", "warm"),
        ("--temperature nan", "nan"),
        ("--temperature 1e99", "-50 to 150"),
        ("--humidity -1", "0 to 100"),
        ("--humidity=100.1", "0 to 100"),
        ("--address 0", "1 to 247"),
        ("--address 248", "1 to 247"),
        ("--address -1", "1 to 247"),
        ("--unit 240-248", "--reserved-addresses"),
        ("--unit 0", "1 to 247"),
        ("--unit 9-3", "rising range"),
        ("--unit 3:dht22", "wi-sht10"),
        ("--unit 1-5 --unit 5:th", "5 twice"),
        ("--unit 2 --address 3", "--address"),
        ("--unit 2:th --extended", "--extended"),
        ("--map a.json --profile th", "--profile"),
        ("--any-unit", "--tcp"),
        ("--any-unit --tcp 0 --unit 1-2", "a lone unit"),
        ("--reconnect", "--port"),
        ("--describe xml", "home-assistant"),
        ("--describe json --unit 1-2", "one unit"),
        ("--tcp 65536", "0 to 65535"),
        ("--rtu-over-tcp localhost", "HOST:"),
        ("--temperature 70F", "°C"),
        ("--baud 0", "baud rate"),
        ("--parity mark", "none, even or odd"),
        ("--stop-bits 3", "1 or 2"),
        ("--profile th --extended", "--extended"),
        ("--profile th --numbered-from-one", "--numbered-from-one"),
        ("--ignore-unknown-functions", "wi-sht10"),
        ("--port no/such/port", "no/such/port"),
        ("--port /dev/null", "/dev/null"),
        ("--port a --link b", "--link"),
        ("--link no/such/folder", "no/such/folder"),
        ("--state no/such/folder", "no/such/folder"),
    ],
)
def test_a_bad_flag_gets_one_line_with_its_cause(flags: str, cause: str) -> None:
    assert cause in refusal(*flags.split())


@pytest.mark.parametrize("content", [b"", b"notes\n", bytes(2064)])
def test_a_file_of_someone_elses_is_left_untouched(content: bytes, tmp_path: Path) -> None:
    file = tmp_path / "file"
    file.write_bytes(content)
    assert "not a hygrobus flash image" in refusal("--state", file)
    assert "exists" in refusal("--link", file)
    assert file.read_bytes() == content


def test_a_state_file_with_corrupt_flash_gives_the_factory_settings(tmp_path: Path) -> None:
    file = tmp_path / "flash"
    file.write_bytes(b"hygrobus flash 1" + bytes(2048))
    with simulator("--state", file) as sim:
        assert "no valid settings" in read_line(sim.process.stderr)
        assert sim.status()["address"] == "1"


def test_a_state_file_of_format_1_opens(tmp_path: Path) -> None:
    file = tmp_path / "flash"
    file.write_bytes(b"hygrobus flash 1" + (Path(__file__).parents[1] / "fixtures/format-1.bin").read_bytes())
    with simulator("--state", file) as sim:
        assert "-a 17 -b 57600" in sim.hint


def test_a_bad_line_gets_a_message_and_changes_nothing() -> None:
    with simulator("--profile", "hcrh-hih6131", "--baud=19200", "--parity=odd", "--stop-bits=2") as sim:
        before = sim.status()
        assert (before["baud"], before["parity"], before["stop_bits"]) == ("19200", "odd", "2")
        lines = "frob|temperature|temperature 1 2|humidity 101|sensor|press -1|switches 5|reply|unit|unit 2 status"
        for line in lines.split("|"):
            sim.tell("", line)
            assert line in read_line(sim.process.stderr)
        assert sim.process.stdin is not None
        sim.process.stdin.write(b"\xff\xfe\n")
        assert "unknown command" in read_line(sim.process.stderr)
        assert sim.status() | {"led": ""} == before | {"led": ""}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_it_outlives_stdin_and_removes_its_link(ending: signal.Signals, tmp_path: Path) -> None:
    link = tmp_path / "tty"
    with simulator("--link", link) as sim:
        assert sim.path == str(link)
        assert sim.process.stdin is not None
        sim.process.stdin.close()
        assert Mbpoll(sim.path).read(1, 12, 1) == [1000]
        sim.process.send_signal(ending)
        assert sim.process.wait(PATIENCE) == 0
        assert list(tmp_path.iterdir()) == []


def test_a_master_never_gets_the_reply_that_another_left_behind() -> None:
    with simulator(*TH, "--trace") as sim:
        port = os.open(sim.path, os.O_RDWR | os.O_NOCTTY)
        os.write(port, bytes.fromhex("01 04 00 00 00 01 31 CA"))
        assert select.select([port], [], [], PATIENCE)[0]
        os.close(port)

        def is_clean() -> bool:
            port = os.open(sim.path, os.O_RDWR | os.O_NOCTTY)
            waiting = select.select([port], [], [], 0)[0]
            os.close(port)
            return not waiting

        eventually(is_clean)


def test_the_trace_decodes_frames_and_says_why_one_was_ignored() -> None:
    with simulator(*TH, "--trace", "--ignore-unknown-functions") as sim:
        port = os.open(sim.path, os.O_RDWR | os.O_NOCTTY)
        for frame, lines in [
            ("02 04 00 00 00 02 71 F8", ["ignored: another unit's address"]),
            ("01 04 00 00 00 01 60 0A", ["ignored: wrong CRC"]),
            ("01 03 00 00 00 02 C4 0B", ["unit 1: read 2 holding registers from 0", "no reply"]),
            (REQUEST.hex(" ").upper(), ["read 2 input registers from 0", "0B 48  unit 1: values [255, 785]"]),
        ]:
            os.write(port, bytes.fromhex(frame))
            traced = [read_line(sim.process.stderr) for _ in lines]
            assert re.match(rf"<- {frame}  .*  at \d\d:\d\d:\d\d\.\d{{6}}Z$", traced[0])
            assert all(line in text for line, text in zip(lines, traced, strict=True)), traced
        os.close(port)


def test_it_serves_on_a_given_port_until_that_goes_away() -> None:
    near, far = os.openpty()
    tty.setraw(far)
    with simulator(*TH, "--parity=even", "--port", os.ttyname(far)) as sim:
        assert sim.hint.endswith("-1 MASTERS_PORT")
        for _ in range(20):
            assert exchange(near, REQUEST) == REPLY
        os.close(near)
        os.close(far)
        assert sim.process.wait(PATIENCE) == 1
        assert f"lost {sim.path}" in read_line(sim.process.stderr)


def test_flags_are_taken_as_people_type_them() -> None:
    with simulator("--profile", "TH", "--address", "0x11", "--temperature", "21,5C", "--humidity", "40%") as sim:
        assert Mbpoll(sim.path).read(17, 0, 2, inputs=True) == [215, 400]


def test_reserved_addresses_and_odd_rates_are_taken() -> None:
    with simulator(*TH, "--reserved-addresses", "--address=255", "--baud=74880") as sim, raw_port(sim.path) as port:
        assert sim.status()["baud"] == "74880"
        assert exchange(port, rtu(b"\xff" + REQUEST[1:-2])) == rtu(b"\xff" + REPLY[1:-2])


@pytest.mark.parametrize(
    ("start", "encoding", "end"),
    [
        ("", "utf-8", "\r"),
        ("\ufeff", "utf-8", "\r\n"),
        ("\ufeff", "utf-16-le", "\r\n"),
        ("\ufeff", "utf-16-be", "\n"),
        ("", "utf-16-le", "\n"),
        ("", "cp1252", "\r\n"),
    ],
)
def test_stdin_is_taken_as_people_save_it(start: str, encoding: str, end: str) -> None:
    lines = ["Temperature\t-21,5 °C  # a frost", "# été", "", "HUMIDITY = 40 %RH", "reply corrupt", "status", ""]
    with simulator("--profile=th", "--tcp=0") as sim:
        master = ModbusTcpClient("127.0.0.1", port=sim.next_port(), timeout=PATIENCE)
        assert sim.process.stdin is not None
        sim.process.stdin.write((start + end.join(lines)).encode(encoding))
        assert "reply=corrupt" in read_line(sim.process.stdout)
        sim.process.stdin.write(f"reply ok{end}status{end}".encode(encoding))
        assert "reply=ok" in read_line(sim.process.stdout)
        with master:
            eventually(lambda: master.read_input_registers(0, count=2).registers == [0x8000 + 215, 400])
        # The last line needs no end.
        assert sim.process.communicate("quit".encode(encoding), PATIENCE) == (b"", b"")
        assert sim.process.returncode == 0


def test_help_lists_the_lines() -> None:
    with simulator() as sim:
        output, _ = sim.process.communicate(b"help\nquit\n", PATIENCE)
        assert all(f"\n  {word}".encode() in output for word in ["temperature", "reply drop", "unit", "quit"])


def test_a_live_link_is_refused_and_a_stale_one_replaced(tmp_path: Path) -> None:
    link = tmp_path / "tty"
    with simulator("--link", link) as sim:
        link.chmod(0o660)
        assert "another simulator is using it" in refusal("--link", link)
        assert Mbpoll(sim.path).read(1, 12, 1) == [1000]
    assert link.is_symlink()
    with simulator("--link", link) as sim:
        assert Mbpoll(sim.path).read(1, 12, 1) == [1000]


def test_another_programs_link_to_its_terminal_is_refused(tmp_path: Path) -> None:
    near, far = os.openpty()
    (tmp_path / "tty").symlink_to(os.ttyname(far))
    assert "exists" in refusal("--link", tmp_path / "tty")
    assert os.readlink(tmp_path / "tty") == os.ttyname(far)
    os.close(near)
    os.close(far)


def test_a_state_file_serves_one_simulator_by_any_name(tmp_path: Path) -> None:
    (tmp_path / "folder").mkdir()
    (tmp_path / "alias").symlink_to("folder/flash")
    with simulator("--state", tmp_path / "alias") as sim:
        for name in ["alias", "folder/flash"]:
            assert "another simulator is using it" in refusal("--state", tmp_path / name)
        Mbpoll(sim.path).write(1, 3, [1234, 1, 17])
    assert (tmp_path / "alias").is_symlink()
    with simulator("--state", tmp_path / "folder/flash") as sim:
        assert sim.status()["address"] == "17"


@pytest.mark.parametrize(("room", "left"), [(1000, {}), (5000, {"flash": 2064})])
def test_a_full_disk_leaves_nothing_half_written(room: int, left: dict[str, int], tmp_path: Path) -> None:
    done = subprocess.run(
        [SIMULATOR, "--unit=1-5", "--state", tmp_path / "flash"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        # Python ignores SIGXFSZ, and so then does the simulator, whose write fails as on a full disk.
        restore_signals=False,
        capture_output=True,
        timeout=PATIENCE,
        check=False,
    )
    assert (done.returncode, b"cannot use the state file" in done.stderr) == (1, True)
    assert {file.name: file.stat().st_size for file in tmp_path.iterdir()} == left


def test_describe_prints_the_chosen_settings_and_makes_nothing(tmp_path: Path) -> None:
    flags = ["--describe=ESPHome", "--unit=17:th", "--baud=19200", "--state=flash", "--link=tty"]
    output = subprocess.check_output([SIMULATOR.resolve(), *flags], cwd=tmp_path, text=True, timeout=PATIENCE)
    assert {"address: 17", "baud_rate: 19200"} <= {line.strip() for line in output.splitlines()}
    assert list(tmp_path.iterdir()) == []


def test_with_reconnect_a_port_that_comes_back_is_served_again(tmp_path: Path) -> None:
    def plug_in() -> tuple[int, int]:
        near, far = os.openpty()
        tty.setraw(far)
        (tmp_path / "adapter").symlink_to(os.ttyname(far))
        return near, far

    near, far = plug_in()
    with simulator(*TH, "--port", tmp_path / "adapter", "--reconnect") as sim:
        for _ in range(2):
            (tmp_path / "adapter").unlink()
            os.close(near)
            os.close(far)
            assert "lost" in read_line(sim.process.stderr)
            assert sim.status()["sensor"] == "ok"
            near, far = plug_in()
            assert "is back" in read_line(sim.process.stderr)
            # A link first listens for a silence.
            while not select.select([near], [], [], 0.5)[0]:
                os.write(near, REQUEST)
            assert os.read(near, len(REPLY)) == REPLY
    os.close(near)
    os.close(far)
