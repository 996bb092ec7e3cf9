"""pymodbus runs every function against the `logger` example, over the serial port and over TCP."""

import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from harness import DEBUG, PATIENCE, Program, client, read_line, running, values_of
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.pdu.file_message import FileRecord

Master = ModbusSerialClient | ModbusTcpClient
HOST = "127.0.0.1"


@dataclass
class Logger:
    path: str
    port: int

    def mbpoll(self, mode: str, *flags: str) -> str:
        line = ["-b", "9600", "-P", "none", self.path] if mode == "rtu" else ["-p", str(self.port), HOST]
        command = ["mbpoll", "-m", mode, "-1", "-o", "3", *flags, *line]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=True).stdout


@contextmanager
def started(*folder: Path) -> Iterator[Logger]:
    """It ends with a SIGKILL."""
    with running(DEBUG / "examples/logger", *folder) as process:
        path = Program(process).path
        yield Logger(path, int(read_line(process.stdout).removeprefix(f"listening on {HOST}:")))
        process.kill()
        assert process.wait() == -9


@pytest.fixture
def logger() -> Iterator[Logger]:
    with started() as logger:
        yield logger


@pytest.fixture(params=["rtu", "tcp"])
def master(request: pytest.FixtureRequest, logger: Logger) -> Iterator[Master]:
    if request.param == "rtu":
        with client(logger.path) as serial:
            yield serial
    else:
        with ModbusTcpClient(HOST, port=logger.port, timeout=3, retries=0) as tcp:
            yield tcp


def words(*values: int) -> bytes:
    return b"".join(value.to_bytes(2, "big") for value in values)


def records(master: Master, *runs: tuple[int, int, int], unit: int = 1) -> list[bytes]:
    """Reads runs of a file, a first record and a count."""
    asked = [FileRecord(file, start, record_length=2 * count) for file, start, count in runs]
    return [record.record_data for record in vars(master.read_file_record(asked, device_id=unit))["records"]]


def test_bits_01_02_05_15(master: Master) -> None:
    assert master.write_coils(1, [True, False, True]).count == 3
    assert master.write_coil(9, True).bits[0]
    assert list(master.read_coils(0, count=10).bits[:10]) == [index in (1, 3, 9) for index in range(10)]
    assert list(master.read_discrete_inputs(0, count=2).bits[:2]) == [True, False]


def test_registers_03_04_06_16_22_23(master: Master) -> None:
    assert list(master.write_register(0, 0x12).registers) == [0x12]
    assert master.write_registers(1, [5, 6]).count == 2
    assert not master.mask_write_register(address=0, and_mask=0xF2, or_mask=0x25).isError()
    reply = master.readwrite_registers(read_address=0, read_count=4, write_address=3, values=[7])
    assert list(reply.registers) == list(master.read_holding_registers(0, count=4).registers) == [0x17, 5, 6, 7]
    assert [master.read_input_registers(0, device_id=unit).registers[0] for unit in (1, 2)] == [1199, 2199]


def test_files_and_status_07_20_21(master: Master) -> None:
    assert records(master, (2, 10, 124), unit=2) == [words(*range(2010, 2134))]
    assert master.write_file_record([FileRecord(1, 0, words(1)), FileRecord(2, 0, words(1))]).exception_code == 0x81
    assert master.read_exception_status().status == 1

    written = [FileRecord(1, 0, words(11, 12)), FileRecord(1, 15, words(13))]
    assert vars(master.write_file_record(written))["records"] == written
    assert records(master, (1, 0, 3), (2, 199, 1), (1, 15, 1)) == [words(11, 12, 0), words(1199), words(13)]
    assert [master.read_exception_status(device_id=unit).status for unit in (1, 2)] == [0, 1]


def test_queue_24(master: Master) -> None:
    for _ in range(2):
        assert vars(master.read_fifo_queue(address=0))["values"] == list(range(1192, 1200))
    assert master.read_fifo_queue(address=1).exception_code == 2


def test_diagnostics_08_11_12(master: Master) -> None:
    assert not master.diag_restart_communication(True).isError()
    assert master.diag_query_data(b"\xa5\x37").x_encode() == b"\x00\x00\xa5\x37"
    assert master.read_holding_registers(50).exception_code == 2
    assert master.diag_get_comm_event_counter().count == 1
    log = vars(master.diag_get_comm_event_log())
    assert (log["status"], log["event_count"], log["message_count"]) == (True, 1, 4)
    assert bytes(log["events"]).hex(" ") == "80 40 80 41 80 40 80 40 00"


def test_identity_17_43(master: Master) -> None:
    # pymodbus takes the last byte for the run indicator, whatever it is.
    assert vars(master.report_device_id())["identifier"] == b"\x4c\xffLOG-"
    assert vars(master.read_device_information())["information"] == {0: b"hygrobus", 1: b"LOG-2", 2: b"1.0"}


def test_both_units_take_a_broadcast(master: Master) -> None:
    master.write_registers(4, [41, 42], device_id=0, no_response_expected=True)
    time.sleep(0.3)
    for unit in (1, 2):
        assert list(master.read_holding_registers(4, count=2, device_id=unit).registers) == [41, 42]


def test_mbpoll_reads_the_id_and_the_run_indicator(logger: Logger) -> None:
    report = " ".join(logger.mbpoll("rtu", "-u").split())
    assert "Id : 0x4C Status: On Data : LOG-2" in report


def test_mbpoll_sees_over_tcp_what_was_written_over_the_serial_port(logger: Logger) -> None:
    with client(logger.path) as serial:
        serial.write_register(0, 77, device_id=2)
    assert values_of(logger.mbpoll("tcp", "-a", "1,2")) == [0, 77]


def test_an_absent_unit_gets_0b_and_another_protocol_is_cut_off(logger: Logger) -> None:
    with ModbusTcpClient(HOST, port=logger.port) as tcp:
        assert tcp.read_holding_registers(0, device_id=3).exception_code == 0x0B
    with socket.create_connection((HOST, logger.port), PATIENCE) as stranger:
        stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
        with pytest.raises(ConnectionResetError):
            stranger.recv(1)


def test_what_was_written_over_tcp_survives_a_kill(tmp_path: Path) -> None:
    with started(tmp_path) as logger, ModbusTcpClient(HOST, port=logger.port) as tcp:
        assert not tcp.write_registers(100, [15, 9], device_id=2).isError()
    with started(tmp_path) as logger, client(logger.path) as serial:
        found = [list(serial.read_holding_registers(100, count=2, device_id=unit).registers) for unit in (1, 9)]
        assert found == [[60, 1], [15, 9]]


def test_a_write_that_cannot_be_saved_gets_04(tmp_path: Path) -> None:
    with started(tmp_path / "missing") as logger, ModbusTcpClient(HOST, port=logger.port) as tcp:
        assert tcp.write_register(100, 15).exception_code == 4
        assert list(tcp.read_holding_registers(100).registers) == [60]
