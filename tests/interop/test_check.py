"""hygrobus-check passes good slaves, and names the fault of each bad one."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
from broken_slave import pymodbus_slave, slave
from harness import CHECKER, PATIENCE, rtu, simulator

CHECKS = [
    "back-to-back",
    "turnaround",
    "longest-reply",
    "other-unit",
    "bad-crc",
    "broadcast",
    "bad-function",
    "bad-address",
    "bad-quantity",
    "fragments",
    "noise",
    "neighbours",
]
# A starved slave may find two frames at once, so the steps that it loses are tried again.
PATIENT = ("--timeout=2000", "--gap=30", "--retries=4", "--reads=5", "--wait=20")


def check(path: str, *flags: str) -> tuple[int, dict[str, str]]:
    """The exit status, and the line of each check."""
    done = subprocess.run([CHECKER, path, *flags], capture_output=True, text=True, timeout=300, check=False)
    assert done.stderr == ""
    return done.returncode, {line.split()[1]: line for line in done.stdout.splitlines()[1:-1]}


def assert_all_pass(path: str, *flags: str) -> dict[str, str]:
    patient = [flag for flag in PATIENT if not any(given.startswith(flag.split("=")[0]) for given in flags)]
    status, lines = check(path, *patient, *flags)
    assert [line.split()[:2] for line in lines.values()] == [["ok", name] for name in ["first-reply", *CHECKS]], lines
    assert status == 0
    return lines


@pytest.mark.parametrize(
    ("profile", "flags"),
    [("hcrh-sht21", "--count=13"), ("th", "--table=input --count=2 --parity=none --pace=100")],
)
def test_the_host_port_passes(profile: str, flags: str) -> None:
    with simulator("--profile", profile, "--address=17") as sim:
        assert_all_pass(sim.path, "--address=0x11", "--silence=100", *flags.split())


def test_a_good_slave_passes_and_is_never_written_to() -> None:
    with slave() as (path, it):
        assert "255 bytes, whole" in assert_all_pass(path, "--count=125", "--silence=50")["longest-reply"]
    writes = {5, 6, 8, 15, 16, 21, 22, 23}
    assert len(it.heard) > 40
    for frame in it.heard:
        for start in (at for at in range(len(frame) - 3) if frame[at + 1] in writes):
            assert all(rtu(frame[start : end - 2]) != frame[start:end] for end in range(start + 4, len(frame) + 1))


def test_an_echo_that_is_declared_is_no_fault() -> None:
    with slave("adapter echoes") as (path, _):
        assert_all_pass(path, "--echo", "--silence=50")


@pytest.mark.parametrize(
    ("fault", "name", "words"),
    [
        ("adapter echoes", "first-reply", "add --echo"),
        ("drops DE early", "first-reply", "only 8 of 9 bytes. Likely: DE falls before"),
        ("wrong baud", "first-reply", "wrong baud rate"),
        ("wrong unit", "first-reply", "the wrong reply, 02 03"),
        ("wrong byte count", "first-reply", "the wrong reply, 01 03 07"),
        ("floating bus", "back-to-back", "00 came behind the reply. Likely: the bus floats"),
        ("tires", "back-to-back", "read 3 of 5: no reply"),
        ("counts bytes", "fragments", "counts bytes"),
        ("latches an overrun", "noise", "300 long: no reply"),
        ("slides", "neighbours", "looks for requests inside frames"),
    ],
)
def test_a_fault_is_found_and_named(fault: str, name: str, words: str) -> None:
    others = ",".join(other for other in CHECKS if other != name)
    flags = f"--count=125 --reads=5 --wait=0 --timeout=1500 --silence=500 --gap=100 --skip={others}"
    with slave(fault) as (path, _):
        status, lines = check(path, "--retries=1", *flags.split())
    assert [line.split()[1] for line in lines.values() if line.startswith("FAIL")] == [name], lines
    assert words in lines[name]
    assert status == 1


# For each check: a fault, what the checker has to say, and the checks that it then has to skip.
BROKEN: list[tuple[str, str, str, list[str]]] = [
    ("first-reply", "dead", "no reply. Likely: a wrong address", CHECKS),
    ("back-to-back", "deaf after a reply", "deaf after a reply", []),
    ("turnaround", "hasty", "does not wait t3.5", []),
    ("longest-reply", "small TX ring", "only 32 of 255 bytes. Likely: the reply is longer", []),
    ("other-unit", "answers anyone", "ignores the address", ["neighbours"]),
    ("bad-crc", "half a crc", "the CRC's last byte", ["fragments", "noise", "neighbours"]),
    ("broadcast", "answers broadcasts", "takes address 0 for its own", []),
    ("broadcast", "loses one after a broadcast", "does not listen again", []),
    ("bad-function", "no exception 01", "must get exception 01: no reply", []),
    ("bad-function", "loses one after 01", "no reply to the next read", []),
    ("bad-address", "wraps", "wraps at 16 bits", []),
    ("bad-quantity", "address first", "must get exception 03: exception 02", []),
    ("fragments", "keeps a fragment", "ignores silence", []),
    ("noise", "frames by length", "frames by length and ignores silence", []),
    ("noise", "latches an overrun", "stays latched", ["neighbours"]),
    ("neighbours", "awaits neighbours", "waits for a neighbour's reply", []),
]
# The slow one is slower than `--silence`.
DELAYS = {"quick": 0.04, "slow": 0.45}
Runs = dict[tuple[str, str], Future[tuple[int, dict[str, str]]]]


@pytest.fixture(scope="module")
def runs() -> Iterator[Runs]:
    """They wait nearly all the time, so they all run at once."""

    def run(fault: str, delay: float) -> tuple[int, dict[str, str]]:
        # At 1200 baud t3.5 is 32 ms, which even a starved slave is sooner than.
        baud = 1200 if fault == "hasty" else 9600
        flags = f"--count=125 --baud={baud} --reads=6 --wait=0 --timeout=1500 --silence=400 --gap=40 --retries=1"
        with slave(fault, delay) as (path, _):
            return check(path, *flags.split())

    cases = [(fault, pace) for _, fault, _, _ in BROKEN for pace in DELAYS] + [("", "slow")]
    with ThreadPoolExecutor(len(cases)) as pool:
        yield {(fault, pace): pool.submit(run, fault, DELAYS[pace]) for fault, pace in cases}


@pytest.mark.parametrize("pace", DELAYS)
@pytest.mark.parametrize(("name", "fault", "words", "skipped"), BROKEN)
def test_a_fault_fails_its_own_check_and_no_other(
    runs: Runs, name: str, fault: str, words: str, skipped: list[str], pace: str
) -> None:
    status, lines = runs[fault, pace].result()
    due = dict.fromkeys(["first-reply", *CHECKS], "ok") | dict.fromkeys(skipped, "skip") | {name: "FAIL"}
    assert ({key: line.split()[0] for key, line in lines.items()}, status) == (due, 1), lines
    assert words in lines[name]


def test_a_slave_that_is_only_slow_passes(runs: Runs) -> None:
    status, lines = runs["", "slow"].result()
    assert (status, {line.split()[0] for line in lines.values()}) == (0, {"ok"}), lines


def test_a_slave_that_takes_an_unknown_function_to_have_no_data_passes() -> None:
    with slave("frames by function") as (path, _):
        assert (
            "only if the request has no data" in assert_all_pass(path, "--timeout=500", "--silence=50")["bad-function"]
        )


def test_a_pymodbus_server_is_found_again_after_an_unknown_function() -> None:
    # It takes the CRC of that request, 15 CF, for function 21 with 207 bytes of data, and waits for them.
    others = ",".join(other for other in CHECKS if other not in ("bad-function", "bad-address"))
    with pymodbus_slave() as path:
        _, lines = check(path, "--wait=30", "--gap=30", "--retries=2", f"--skip={others}")
    assert [lines[name].split()[0] for name in ("bad-function", "bad-address")] == ["FAIL", "ok"], lines


def test_a_slave_that_checks_no_crc_is_sent_nothing_that_it_takes_for_a_write() -> None:
    with slave("counts bytes, and no crc") as (path, it):
        status, lines = check(path, *PATIENT, "--address=6", "--start=6")
    assert (status, lines["bad-crc"][:4], lines["fragments"][:4], it.writes) == (1, "FAIL", "skip", [])


def test_retries_do_not_hide_a_fault() -> None:
    others = ",".join(other for other in CHECKS if other != "neighbours")
    with slave("awaits neighbours") as (path, _):
        status, lines = check(path, "--retries=2", "--gap=100", f"--skip={others}")
    assert (status, lines["neighbours"][:4]) == (1, "FAIL")


def test_a_slave_that_is_slower_than_the_timeout_is_named_although_it_misses_each_retry() -> None:
    with slave("deaf while busy", 1.7) as (path, _):
        status, lines = check(path, "--timeout=1000", "--wait=4")
    assert (status, lines["first-reply"][:4]) == (1, "FAIL"), lines
    assert "takes longer than --timeout" in lines["first-reply"]


def test_a_range_that_cannot_be_read_is_named() -> None:
    with slave() as (path, _):
        assert "do not name a readable range" in check(path, "--start=200", "--wait=0")[1]["first-reply"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("", "PORT"), ("no/such/port", "no/such/port"), ("x --count=0", "--count"), ("x --neighbour=1", "--neighbour")],
)
def test_a_bad_command_line_gets_one_line_and_status_2(flags: str, cause: str) -> None:
    done = subprocess.run([CHECKER, *flags.split()], capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert cause in done.stderr
