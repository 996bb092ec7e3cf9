"""Runs in the clients' environment. Reads and writes a meter with `sdm_modbus`, and prints what it saw."""

import json
import sys
from importlib import import_module

sdm_modbus = import_module("sdm_modbus")
meter = sdm_modbus.SDM120(device=sys.argv[1], baud=9600, parity="N", timeout=2)
seen = {"inputs": meter.read_all(), "before": meter.read_all(sdm_modbus.registerType.HOLDING)}
# It sends each write as a broadcast, and waits for a reply all the same.
for key, value in [("relay_pulse_width", 200), ("relay_pulse_width", 201), ("meter_id", 17)]:
    meter.write(key, value)
meter.unit = 17
seen["after"] = meter.read_all(sdm_modbus.registerType.HOLDING)
json.dump(seen, sys.stdout)
