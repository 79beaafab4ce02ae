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


def _measurement(key: str, unit: str, digits: int) -> "dict[str, Any]":
    return {
        "value_template": "{{ value_json." + key + " }}",
        "unit_of_measurement": unit,
        "state_class": "measurement",
        "suggested_display_precision": digits,
    }


class Discovery:
    def __init__(self, settings: "dict[str, Any]", availability_topic: str) -> None:
        self._settings = settings
        self._availability_topic = availability_topic

    def alarm(self, topic: str) -> "Message":
        entity = {
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.alarm else 'OFF' }}",
            "json_attributes_topic": topic,
        }
        return self._entity("binary_sensor", "alarm", "", "Conductor alarm", topic, entity)

    def meter(self, topic: str, name: str, phases: "list[int]") -> "Iterator[Message]":
        entity = {"value_template": "{{ value_json.state }}", "entity_category": "diagnostic"}
        entity["json_attributes_topic"] = topic
        entity["json_attributes_template"] = (
            "{{ {'flags': value_json.flags, 'missing': value_json.missing} | tojson }}"
        )
        yield self._entity("sensor", "state", name, name + " state", topic, entity)
        for phase in phases:
            entity = _measurement(f"v[{phase}]", "V", 1)
            entity["device_class"] = "voltage"
            letter = "abc"[phase]
            yield self._entity("sensor", "v" + letter, name, name + " voltage " + letter, topic, entity)

    def section(self, topic: str, top: str, to: str) -> "Iterator[Message]":
        for key, label in (("r_ohm", " resistance"), ("r_n_ohm", " neutral resistance")):
            entity = _measurement(key, "Ω", 4)
            entity["json_attributes_topic"] = topic
            yield self._entity("sensor", key, to, top + " to " + to + label, topic, entity)

    def supply(self, topic: str, name: str) -> "Message":
        entity = _measurement("r_loop_ohm", "Ω", 3)
        entity["json_attributes_topic"] = topic
        return self._entity("sensor", "supply", name, name + " supply loop resistance", topic, entity)

    def _entity(
        self, component: str, kind: str, subject: str, label: str, topic: str, entity: "dict[str, Any]"
    ) -> "Message":
        settings = self._settings
        device = settings["client"]
        key = kind + "_" + hexlify(subject.encode()).decode()  # an id may hold only letters, digits, _ and -
        entity["name"] = label
        entity["unique_id"] = device + "_" + key
        entity["state_topic"] = topic
        entity["availability_topic"] = self._availability_topic
        entity["qos"] = 1
        entity["device"] = {"identifiers": [device], "name": settings["name"], "model": "gridadmit-lite"}
        return "/".join((settings["discovery"], component, device, key, "config")), dumps(entity)
