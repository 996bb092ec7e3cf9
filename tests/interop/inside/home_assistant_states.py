"""Runs in Home Assistant's environment, and opens no port.

It puts a configuration through Home Assistant's own schemas, decoder and templates, with the
registers on its standard input, and prints what each entity shows.
"""

import asyncio
import json
import logging
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

core = import_module("homeassistant.core")
modbus = import_module("homeassistant.components.modbus")
sensor = import_module("homeassistant.components.modbus.sensor")
template = import_module("homeassistant.components.template.config")
util = import_module("homeassistant.util")
yaml = import_module("homeassistant.util.yaml")


async def states(path: str, tables: dict[str, dict[str, int]]) -> dict[str, dict[str, Any]]:
    hass = core.HomeAssistant(".")
    config = modbus.CONFIG_SCHEMA(yaml.load_yaml(path))
    assert config.keys() <= {"modbus", "template"}
    (hub,) = config["modbus"]
    found: dict[str, dict[str, Any]] = {}
    unique_ids: set[str] = set()

    def add(name: str, entry: dict[str, Any], state: object) -> None:
        assert name not in found, name
        assert entry["unique_id"] not in unique_ids, entry["unique_id"]
        unique_ids.add(entry["unique_id"])
        is_raw = f"'sensor.{util.slugify(name)}'" in Path(path).read_text()
        unit = entry.get("unit_of_measurement", "")
        found[name] = {"state": state, "unit": unit, "state_class": entry.get("state_class"), "is_raw": is_raw}

    for entry in hub.get("binary_sensors", []) + hub.get("switches", []):
        table = entry.get("verify", entry)["input_type"].removesuffix("_input")
        add(entry["name"], entry, bool(tables[table][str(entry["address"])]))
    for entry in hub.get("sensors", []):
        words = [tables[entry["input_type"]][str(entry["address"] + i)] for i in range(entry["count"])]
        state = sensor.ModbusRegisterSensor(hass, None, entry, 0).unpack_structure_result(words)
        # Home Assistant numbers an entity whose ID is taken.
        entity_id = util.ensure_unique_string(f"sensor.{util.slugify(entry['name'])}", hass.states.async_entity_ids())
        hass.states.async_set(entity_id, state or "unknown")
        add(entry["name"], entry, state)
    for section in map(template.CONFIG_SECTION_SCHEMA, config.get("template", [])):
        for entry in section.get("sensor", []) + section.get("binary_sensor", []):
            for key in ("name", "availability", "state"):
                entry[key].hass = hass
            state = entry["state"].async_render() if entry["availability"].async_render() else None
            add(entry["name"].async_render(), entry, state)
    return found


logging.basicConfig()
json.dump(asyncio.run(states(sys.argv[1], json.load(sys.stdin))), sys.stdout)
