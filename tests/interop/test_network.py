"""Many units, over the serial port and over TCP."""

from __future__ import annotations

import os
import select
import socket
import struct
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import pytest
from harness import (
    PATIENCE,
    Mbpoll,
    client,
    eventually,
    raw_port,
    read_line,
    receive,
    refusal,
    rtu,
    simulator,
    values_of,
)
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

PROFILES = {
    "hcrh-sht21": range(1, 101),
    "hcrh-hih6131": range(101, 151),
    "th": range(151, 201),
    "wi-sht10": range(201, 248),
}
# The test value of an hcrh-sht21, which is 1000.
READ, VALUE = bytes.fromhex("03 00 0C 00 01"), bytes.fromhex("03 02 03 E8")


class Network(NamedTuple):
    path: str
    tcp: int
    rtu_over_tcp: int


def readings(unit: int) -> list[int]:
    """Each unit has a temperature of its own, in steps of 0.2 °C, and all have 50 %RH."""
    return [500, 20 * unit] if unit <= 150 else [2 * unit, 500]


def assert_readings(unit: int, values: list[int]) -> None:
    # An HIH6131 and an SHT21 measure in steps of about 0.01 °C.
    assert values == pytest.approx(readings(unit), abs=1 if unit <= 150 else 0), unit


def read(master: ModbusSerialClient | ModbusTcpClient, unit: int) -> list[int]:
    function = master.read_holding_registers if unit <= 150 else master.read_input_registers
    return list(function(0, count=2, device_id=unit).registers)


def tcp_client(port: int, framer: FramerType = FramerType.SOCKET) -> ModbusTcpClient:
    return ModbusTcpClient("127.0.0.1", port=port, framer=framer, timeout=PATIENCE, retries=0)


def connect(port: int) -> socket.socket:
    return socket.create_connection(("127.0.0.1", port), PATIENCE)


def mbap(transaction: int, unit: int, pdu: bytes) -> bytes:
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu


def expect(stream: socket.socket, request: bytes, reply: bytes) -> None:
    stream.sendall(request)
    assert receive(stream.fileno(), len(reply)) == reply


@pytest.fixture(scope="module")
def network() -> Iterator[Network]:
    units = [f"--unit={units[0]}-{units[-1]}:{profile}" for profile, units in PROFILES.items()]
    with simulator(*units, "--baud=115200", "--tcp=0", "--rtu-over-tcp=0") as sim:
        network = Network(sim.path, sim.next_port(), sim.next_port())
        sim.tell(*(f"unit {unit} temperature {unit / 5}" for unit in range(1, 248)))

        def has_settled() -> bool:
            return all(abs(float(sim.status(unit)["temperature"]) - unit / 5) < 0.015 for unit in range(1, 248))

        eventually(has_settled)
        yield network


@pytest.mark.parametrize("way", ["rtu", "tcp"])
def test_mbpoll_polls_247_units(network: Network, way: str) -> None:
    where = ["-b", "115200", "-P", "none", network.path] if way == "rtu" else ["-p", str(network.tcp), "127.0.0.1"]
    for units in PROFILES.values():
        flags = f"-m {way} -1 -o 10 -l 11 -a {units[0]}:{units[-1]} -t {4 if units[0] <= 150 else 3} -c 2"
        values = values_of(subprocess.check_output(["mbpoll", *flags.split(), *where], text=True, timeout=120))
        assert len(values) == 2 * len(units)
        for index, unit in enumerate(units):
            assert_readings(unit, values[2 * index : 2 * index + 2])


def test_pymodbus_polls_247_units(network: Network) -> None:
    with (
        client(network.path) as serial,
        tcp_client(network.tcp) as tcp,
        tcp_client(network.rtu_over_tcp, FramerType.RTU) as tunnel,
    ):
        for unit in range(1, 248):
            for master in (serial, tcp, tunnel):
                assert_readings(unit, read(master, unit))


def test_an_absent_unit_gets_exception_0b_over_modbus_tcp_and_silence_otherwise() -> None:
    with simulator("--unit=1-2", "--tcp=0", "--rtu-over-tcp=0") as sim:
        with connect(sim.next_port()) as stream:
            expect(stream, mbap(7, 3, READ), mbap(7, 3, b"\x83\x0b"))
        with connect(sim.next_port()) as stream:
            expect(stream, rtu(b"\x03" + READ) + rtu(b"\x02" + READ), rtu(b"\x02" + VALUE))


def test_a_single_unit_also_answers_to_0_and_255_over_modbus_tcp() -> None:
    with simulator("--address=9", "--tcp=127.0.0.1:0") as sim, connect(sim.next_port()) as stream:
        for unit in (9, 0, 255):
            expect(stream, mbap(1, unit, READ), mbap(1, unit, VALUE))


def test_requests_may_be_split_and_pipelined(network: Network) -> None:
    units = range(1, 101)
    # Some of these reads have a CRC that ends in 00, and so pass it a byte early too.
    strays = [(rtu(struct.pack(">BBHH", 1, 3, start, 1)), rtu(b"\x01\x83\x02")) for start in range(13, 600)]
    assert any(request[-1] == 0 for request, _ in strays)
    for port, pairs in [
        (network.tcp, [(mbap(unit, unit, READ), mbap(unit, unit, VALUE)) for unit in units]),
        (network.rtu_over_tcp, [(rtu(bytes([unit]) + READ), rtu(bytes([unit]) + VALUE)) for unit in units] + strays),
    ]:
        requests, replies = (b"".join(part) for part in zip(*pairs, strict=True))
        with connect(port) as stream:
            expect(stream, requests, replies)
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for byte in pairs[0][0][:-1]:
                stream.send(bytes([byte]))
                assert not select.select([stream], [], [], 0.005)[0]
            expect(stream, pairs[0][0][-1:], pairs[0][1])


def test_rtu_over_tcp_recovers_from_rubbish() -> None:
    with simulator("--rtu-over-tcp=0") as sim, connect(sim.next_port()) as stream:
        for count, rubbish in enumerate([b"\x01\x03\x00", b"\xa5" * 400], 1):
            stream.sendall(rubbish)
            sim.await_status(bad_frames=str(count))
            expect(stream, rtu(b"\x01" + READ), rtu(b"\x01" + VALUE))


@pytest.mark.parametrize("rubbish", ["68 62", "01 10 00 03", "01 10 00 00 00 64 C8", "00"])
def test_rtu_over_tcp_answers_a_repeated_write_after_a_heartbeat(rubbish: str) -> None:
    write = rtu(bytes.fromhex("01 10 00 05 00 01 02 00 07"))
    with simulator("--rtu-over-tcp=0") as sim, connect(sim.next_port()) as stream:
        stream.sendall(bytes.fromhex(rubbish) + write)
        tries = 1
        # The master never leaves the pause after which the simulator gives up a fragment.
        while not select.select([stream], [], [], 0.3)[0]:
            tries += 1
            assert tries <= 3, "the second try had time enough"
            stream.sendall(write)
        assert receive(stream.fileno(), 8) == rtu(write[:6])


def test_all_that_a_client_sent_before_it_closed_is_carried_out() -> None:
    with simulator("--tcp=0") as sim:
        with connect(sim.next_port()) as stream:
            stream.sendall(b"".join(mbap(n, 1, struct.pack(">BHHBH", 16, 5, 1, 2, n)) for n in range(1, 101)))
        sim.await_status(valid_frames="100")
        assert Mbpoll(sim.path).read(1, 5, 1) == [100]


def test_the_trace_of_modbus_tcp_is_what_was_on_the_wire() -> None:
    exchanges = [(mbap(7, 1, READ), mbap(7, 1, VALUE)), (mbap(8, 9, READ), mbap(8, 9, b"\x83\x0b"))]
    with simulator("--tcp=0", "--trace") as sim, connect(sim.next_port()) as stream:
        assert "has connected" in read_line(sim.process.stderr)
        for request, reply in exchanges:
            expect(stream, request, reply)
            for arrow, sent in [("<-", request), ("->", reply)]:
                line = read_line(sim.process.stderr)
                assert line.startswith(f"{arrow} {sent.hex(' ').upper()}  unit {sent[6]}: ")
                assert f"transaction {sent[1]}" in line
    assert "exception 0B" in line


def test_with_any_unit_a_lone_unit_answers_each_identifier_over_tcp() -> None:
    with simulator("--tcp=0", "--rtu-over-tcp=0", "--any-unit") as sim:
        with connect(sim.next_port()) as tcp, connect(sim.next_port()) as tunnel:
            expect(tcp, mbap(1, 77, READ), mbap(1, 77, VALUE))
            expect(tunnel, rtu(b"\x4d" + READ), rtu(b"\x4d" + VALUE))
        with raw_port(sim.path) as port:
            os.write(port, rtu(b"\x4d" + READ))
            sim.await_status(other_units="1")


def test_a_slow_unit_answers_late_and_holds_up_no_other() -> None:
    with simulator("--unit=1-2", "--tcp=0") as sim, connect(sim.next_port()) as tcp, raw_port(sim.path) as port:
        sim.tell("unit 1 reply delay 2000")
        assert sim.status(1)["reply_delay"] == "2000"
        started = time.monotonic()
        os.write(port, rtu(b"\x01" + READ))
        expect(tcp, mbap(1, 1, READ) + mbap(2, 2, READ), mbap(2, 2, VALUE))
        assert receive(port, 7) == rtu(b"\x01" + VALUE)
        assert time.monotonic() - started >= 2
        assert receive(tcp.fileno(), 11) == mbap(1, 1, VALUE)


def test_a_delayed_reply_does_not_wait_through_a_restart() -> None:
    with simulator("--tcp=0") as sim, connect(sim.next_port()) as stream:
        sim.tell("reply delay 3000")
        sim.status()
        stream.sendall(mbap(1, 1, READ))
        sim.await_status(valid_frames="1")
        sim.tell("restart")
        sim.status()
        expect(stream, mbap(2, 1, READ), mbap(2, 1, VALUE))


def test_a_unit_that_is_told_to_refuse_carries_nothing_out() -> None:
    with simulator("--tcp=0") as sim, connect(sim.next_port()) as stream:
        sim.tell("reply exception 0B")
        assert sim.status()["reply_exception"] == "11"
        expect(stream, mbap(1, 1, struct.pack(">BHHBH", 16, 5, 1, 2, 7)), mbap(1, 1, b"\x90\x0b"))
        sim.tell("reply ok")
        assert sim.status()["reply_exception"] == "none"
        assert Mbpoll(sim.path).read(1, 5, 1) == [0]


def test_a_stream_that_is_not_modbus_is_closed(network: Network) -> None:
    with connect(network.tcp) as stream:
        stream.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert stream.recv(1) == b""


def test_slow_and_silent_clients_hold_up_nobody() -> None:
    with simulator("--tcp=0") as sim, ExitStack() as stack:
        port = sim.next_port()
        silent = [stack.enter_context(connect(port)) for _ in range(254)]
        stack.enter_context(connect(port)).sendall(mbap(1, 1, READ)[:5])
        deaf = stack.enter_context(connect(port))
        deaf.setblocking(False)
        with suppress(BlockingIOError):
            for _ in range(1000):
                deaf.send(mbap(1, 1, bytes.fromhex("03 00 00 00 0D")) * 1000)
        # The 257th takes the place of the one that has been idle longest, and of no other.
        with connect(port) as stream:
            expect(stream, mbap(1, 1, READ), mbap(1, 1, VALUE))
        assert silent[0].recv(1) == b""
        assert "over 256 connections" in read_line(sim.process.stderr)
        expect(silent[1], mbap(1, 1, READ), mbap(1, 1, VALUE))
        assert Mbpoll(sim.path).read(1, 12, 1) == [1000]
        sim.process.terminate()
        assert sim.process.wait(PATIENCE) == 0


def test_an_idle_connection_is_closed() -> None:
    with simulator("--tcp=0", "--idle-limit=1") as sim, connect(sim.next_port()) as stream:
        assert stream.recv(1) == b""


def test_a_port_that_is_taken_is_refused(network: Network) -> None:
    assert f"cannot listen on 127.0.0.1:{network.tcp}" in refusal(f"--tcp={network.tcp}")


def test_replies_can_be_dropped_and_corrupted() -> None:
    first, second = (rtu(bytes([unit]) + READ) for unit in (1, 2))
    good = rtu(b"\x02" + VALUE)
    with (
        simulator("--unit=1-2", "--tcp=0", "--rtu-over-tcp=0") as sim,
        connect(sim.next_port()) as tcp,
        connect(sim.next_port()) as tunnel,
        raw_port(sim.path) as port,
    ):
        sim.tell("unit 1 reply drop")
        assert sim.status(1)["reply"] == "drop"
        expect(tcp, mbap(1, 1, READ) + mbap(2, 2, READ), mbap(2, 2, VALUE))
        expect(tunnel, first + second, good)
        os.write(port, first)
        eventually(lambda: sim.status(1)["valid_frames"] == "3")
        assert not select.select([port], [], [], 1)[0]

        sim.tell("reply corrupt")
        assert sim.status(2)["reply"] == "corrupt"
        expect(tcp, mbap(2, 2, READ), mbap(0x5502, 2, VALUE))
        for descriptor in (port, tunnel.fileno()):
            os.write(descriptor, second)
            reply = receive(descriptor, len(good))
            assert (reply[:-2], reply == good) == (good[:-2], False)

        sim.tell("reply ok")
        assert sim.status(2)["reply"] == "ok"
        os.write(port, second)
        assert receive(port, len(good)) == good


def test_each_unit_keeps_its_own_settings_and_all_take_a_broadcast(tmp_path: Path) -> None:
    state = ("--state", tmp_path / "flash")
    with simulator(*state, "--unit=1-3", "--tcp=0") as sim, connect(sim.next_port()) as stream:
        Mbpoll(sim.path).write(2, 3, [1234, 1, 20])
        set_baud = struct.pack(">BHHB3H", 16, 3, 3, 6, 1234, 2, 192)
        expect(stream, mbap(1, 0, set_baud) + mbap(2, 20, READ), mbap(2, 20, VALUE))
        assert sim.status(2)["address"] == "20"
    # The file keeps units that a run leaves out, and finds them in any order.
    with simulator(*state, "--unit=4", "--unit=2") as sim:
        assert [sim.status(unit)["baud"] for unit in (4, 20)] == ["9600", "19200"]
    with simulator(*state, "--unit=1-3") as sim:
        assert [sim.status(unit)["baud"] for unit in (1, 20, 3)] == ["19200"] * 3
        Mbpoll(sim.path).write(3, 3, [1234, 1, 1])
        assert "2 units have address 1" in read_line(sim.process.stderr)


def test_the_first_unit_takes_over_a_state_file_of_format_1(tmp_path: Path) -> None:
    file = tmp_path / "flash"
    file.write_bytes(b"hygrobus flash 1" + (Path(__file__).parents[1] / "fixtures/format-1.bin").read_bytes())
    for _ in range(2):
        with simulator("--state", file, "--unit=5-6") as sim:
            assert [sim.status(unit)["address"] for unit in (5, 6)] == ["17", "6"]
        # As if it had been killed while it added unit 6.
        os.truncate(file, file.stat().st_size - 100)
    with simulator("--state", file) as sim:
        assert sim.status()["address"] == "17"
