"""Home Assistant's MQTT discovery: one device, with an entity for each value worth a graph.

Names go only into `name` and the topics, never into a template.
"""

from binascii import hexlify
from json import dumps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    Message = tuple[str, str]

_METER_EXPIRY_S = 300  # a meter's values are sent every minute, or after a long job
_SOLVES_MISSED = 3  # until a solve's values expire


def _measurement(key: str, unit: str, digits: int, expiry_s: int) -> "dict[str, Any]":
    return {
        "value_template": "{{ value_json." + key + " }}",
        "unit_of_measurement": unit,
        "state_class": "measurement",
        "suggested_display_precision": digits,
        "expire_after": expiry_s,
    }


class Discovery:
    def __init__(self, settings: "dict[str, Any]", availability: str, watching: str, solve_s: int) -> None:
        """`availability` and `watching` are topics."""
        self._settings = settings
        self._availability, self._watching = availability, watching
        self._solve_expiry_s = _SOLVES_MISSED * solve_s

    def alarm(self, topic: str) -> "Message":
        entity = {
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.alarm else 'OFF' }}",
            "json_attributes_topic": topic,
        }
        return self._entity("binary_sensor", "alarm", "", "Conductor alarm", topic, entity)

    def meter(self, topic: str, name: str, phases: "list[int]") -> "Iterator[Message]":
        entity: dict[str, Any] = {"value_template": "{{ value_json.state }}", "entity_category": "diagnostic"}
        entity["expire_after"] = _METER_EXPIRY_S
        entity["availability_topic"] = self._availability  # it says why the board is not watching
        entity["json_attributes_topic"] = topic
        entity["json_attributes_template"] = (
            "{{ {'flags': value_json.flags, 'missing': value_json.missing} | tojson }}"
        )
        yield self._entity("sensor", "state", name, name + " state", topic, entity)
        for phase in phases:
            entity = _measurement(f"v[{phase}]", "V", 1, _METER_EXPIRY_S)
            entity["device_class"] = "voltage"
            letter = "abc"[phase]
            yield self._entity("sensor", "v" + letter, name, name + " voltage " + letter, topic, entity)

    def section(self, topic: str, top: str, to: str) -> "Iterator[Message]":
        for key, label in (("r_ohm", " resistance"), ("r_n_ohm", " neutral resistance")):
            entity = _measurement(key, "Ω", 4, self._solve_expiry_s)
            entity["json_attributes_topic"] = topic
            yield self._entity("sensor", key, to, top + " to " + to + label, topic, entity)

    def supply(self, topic: str, name: str) -> "Message":
        entity = _measurement("r_loop_ohm", "Ω", 3, self._solve_expiry_s)
        entity["json_attributes_topic"] = topic
        return self._entity("sensor", "supply", name, name + " supply loop resistance", topic, entity)

    def _entity(
        self, component: str, kind: str, subject: str, label: str, topic: str, entity: "dict[str, Any]"
    ) -> "Message":
        settings = self._settings
        device = "gridadmit-" + settings["name"]
        key = kind + "_" + hexlify(subject.encode()).decode()  # an id may hold only letters, digits, _ and -
        entity["name"] = label
        entity["unique_id"] = device + "_" + key
        entity["state_topic"] = topic
        if "availability_topic" not in entity:
            entity["availability"] = [{"topic": self._availability}, {"topic": self._watching}]
            entity["availability_mode"] = "all"
        entity["qos"] = 1
        entity["device"] = {"identifiers": [device], "name": settings["name"], "model": "gridadmit-lite"}
        return "/".join((settings["discovery"], component, device, key, "config")), dumps(entity)
