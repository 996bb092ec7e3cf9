"""Runs in the clients' environment. Scans and controls an inverter with `pysunspec2`, and prints what it saw."""

import json
import sys
from importlib import import_module
from typing import Any

client = import_module("sunspec2.modbus.client")
modbus = import_module("sunspec2.modbus.modbus")
device = client.SunSpecModbusClientDeviceRTU(1, sys.argv[1], baudrate=9600, timeout=10)
device.scan()
seen: dict[str, Any] = {"models": {model.model_id: model.get_dict(computed=True) for model in device.model_list}}
(controls,), (output,) = device.models[123], device.models[101]


def control(**values: float) -> list[int] | str:
    for name, value in values.items():
        controls.points[name].cvalue = value
    try:
        controls.write()
    except modbus.ModbusClientException as refusal:
        controls.read()
        return str(refusal)
    output.read()
    return [output.W.cvalue, output.Evt1.value]


seen["steps"] = [control(WMaxLimPct=42.5, WMaxLim_Ena=1), control(WMaxLimPct=100.1), control(Conn=0)]
json.dump(seen, sys.stdout)
