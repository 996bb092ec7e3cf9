"""pymodbus runs every function against the `custom_bank` example."""

from collections.abc import Iterator

import pytest
from harness import DEBUG, Program, client, running
from pymodbus.client import ModbusSerialClient
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import ModbusPDU


@pytest.fixture
def fan() -> Iterator[ModbusSerialClient]:
    with running(DEBUG / "examples/custom_bank", "--serve") as process, client(Program(process).path, 1) as master:
        yield master


def data(reply: ModbusPDU) -> str:
    """What pymodbus understood of a reply, written out again."""
    assert not reply.isError()
    return reply.x_encode().hex(" ")


def test_registers_03_04_06_16_22_23(fan: ModbusSerialClient) -> None:
    assert list(fan.write_register(0, 40).registers) == [40]
    assert fan.write_registers(0, [50, 0x12]).count == 2
    assert data(fan.mask_write_register(address=1, and_mask=0xF2, or_mask=0x25)) == "00 01 00 f2 00 25"
    assert list(fan.read_holding_registers(0, count=2).registers) == [50, 0x17]
    fan.write_coil(0, True)
    assert list(fan.read_input_registers(0).registers) == [1500]

    gain = fan.convert_to_registers(-2.75, fan.DATATYPE.FLOAT32)
    reply = fan.readwrite_registers(read_address=100, read_count=2, write_address=100, values=gain)
    assert list(reply.registers) == [0xC030, 0]


def test_bits_01_02_05_15(fan: ModbusSerialClient) -> None:
    pattern = [True, False, True, True, False, False, True, True, True]
    assert fan.write_coils(1, pattern).count == 9
    assert list(fan.read_discrete_inputs(0, count=2).bits[:2]) == [False, True]
    assert fan.write_coil(0, True).bits[0]
    fan.write_register(0, 1)
    assert list(fan.read_coils(0, count=10).bits[:10]) == [True, *pattern]
    assert list(fan.read_discrete_inputs(0, count=2).bits[:2]) == [True, False]


def test_exceptions_change_nothing(fan: ModbusSerialClient) -> None:
    assert fan.read_exception_status().exception_code == 1
    assert fan.write_registers(0, [1, 2, 3]).exception_code == 2
    assert fan.write_register(101, 1).exception_code == 2
    assert fan.write_registers(0, [101, 2]).exception_code == 3
    assert list(fan.read_holding_registers(0, count=2).registers) == [0, 0]


def test_diagnostics_08_11(fan: ModbusSerialClient) -> None:
    assert data(fan.diag_query_data(b"\xa5\x37")) == "00 00 a5 37"
    fan.read_holding_registers(50)
    assert fan.diag_get_comm_event_counter().count == 1
    assert data(fan.diag_read_bus_message_count()) == "00 0b 00 04"
    assert data(fan.diag_read_bus_comm_error_count()) == "00 0c 00 00"
    assert data(fan.diag_read_bus_exception_error_count()) == "00 0d 00 01"
    assert data(fan.diag_read_device_message_count()) == "00 0e 00 07"
    assert data(fan.diag_read_device_no_response_count()) == "00 0f 00 00"
    assert data(fan.diag_read_device_nak_count()) == "00 10 00 00"
    assert data(fan.diag_read_device_busy_count()) == "00 11 00 00"
    assert data(fan.diag_read_bus_char_overrun_count()) == "00 12 00 00"
    assert data(fan.diag_read_diagnostic_register()) == "00 02 00 00"
    assert data(fan.diag_clear_overrun_counter()) == "00 14 00 00"
    assert data(fan.diag_clear_counters()) == "00 0a 00 00"
    assert data(fan.diag_read_bus_message_count()) == "00 0b 00 01"
    assert data(fan.diag_restart_communication(True)) == "00 01 ff 00"
    assert fan.diag_get_comm_event_counter().count == 0


def test_listen_only_08(fan: ModbusSerialClient) -> None:
    with pytest.raises(ModbusIOException):
        fan.diag_force_listen_only(no_response_expected=False)
    with pytest.raises(ModbusIOException):
        fan.write_register(0, 40)
    with pytest.raises(ModbusIOException):
        fan.diag_restart_communication(False)
    assert list(fan.read_holding_registers(0).registers) == [0]


def test_identity_17_43(fan: ModbusSerialClient) -> None:
    assert fan.report_device_id().x_encode() == b"\x06FAN-1\xff"
    basic = {0: b"hygrobus", 1: b"FAN-1", 2: b"1.0"}
    assert vars(fan.read_device_information(read_code=1))["information"] == basic
    assert vars(fan.read_device_information(read_code=2))["information"] == basic | {4: b"Example fan"}
    assert vars(fan.read_device_information(read_code=4, object_id=1))["information"] == {1: b"FAN-1"}


class Reverse(ModbusPDU):
    """The example's own function, with three bytes each way."""

    function_code = 65
    payload = b"abc"

    @classmethod
    def x_calculateRtuFrameSize(cls, data: bytes) -> int:
        return 7

    def x_encode(self) -> bytes:
        return self.payload

    def x_decode(self, data: bytes) -> None:
        self.payload = data


def test_a_custom_function(fan: ModbusSerialClient) -> None:
    fan.register(Reverse)
    assert fan.execute(False, Reverse(dev_id=1)).x_encode() == b"cba"
