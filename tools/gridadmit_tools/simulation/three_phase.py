"""An unbalanced power flow by power-grid-model, for lines with equal phases."""

from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from .feeder import Feeder
from .scenario import RATED_V, SHORT_CIRCUIT_VA, SOURCE_R_TO_X


class ThreePhase:
    """The feeder with one set of sequence impedances."""

    def __init__(self, feeder: Feeder, impedance: np.ndarray) -> None:
        self._loaded = feeder.loaded
        self._model = _model(feeder.parent, impedance, self._loaded)

    def flow(self, source_v: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Voltage, arriving power and the node's own load, by step, node and phase."""
        volts, inflow = _flow(self._model, source_v, loads)
        own = np.zeros_like(inflow)
        own[:, self._loaded] = loads
        return volts, inflow, own


def _model(parent: np.ndarray, impedance: np.ndarray, loaded: np.ndarray) -> PowerGridModel:
    nodes = len(parent)
    r1, x1, r0, x0 = impedance[1:].T
    columns: dict[Any, dict[str, Any]] = {
        "node": {"id": np.arange(nodes), "u_rated": RATED_V},
        "line": {
            "id": nodes + np.arange(1, nodes),
            "from_node": parent[1:],
            "to_node": np.arange(1, nodes),
            **{"from_status": 1, "to_status": 1, "r1": r1, "x1": x1, "r0": r0, "x0": x0},
            **{"c1": 0, "c0": 0, "tan1": 0, "tan0": 0},
        },
        "source": {
            "id": [nodes],
            **{"node": 0, "status": 1, "u_ref": 1, "sk": SHORT_CIRCUIT_VA, "rx_ratio": SOURCE_R_TO_X},
        },
        "asym_load": {
            "id": 2 * nodes + loaded,
            "node": loaded,
            **{"status": 1, "type": LoadGenType.const_power, "p_specified": 0, "q_specified": 0},
        },
    }
    data = {}
    for component, values in columns.items():
        data[component] = initialize_array("input", component, len(values["id"]))
        for attribute, value in values.items():
            data[component][attribute] = value
    return PowerGridModel(data)


def _flow(model: PowerGridModel, source_v: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Voltage and arriving complex power, by step, node and phase."""
    update: Any = {
        "source": {"u_ref": source_v[:, None] * 3**0.5 / RATED_V},
        "asym_load": {"p_specified": loads.real.astype(float), "q_specified": loads.imag.astype(float)},
    }
    wanted: Any = {"node": ["u"], "line": ["p_to", "q_to"], "source": ["p", "q"]}
    out: Any = model.calculate_power_flow(
        symmetric=False,
        calculation_method="iterative_current",
        error_tolerance=1e-6,
        max_iterations=100,
        update_data=update,
        output_component_types=wanted,
    )
    supplied = out["source"]["p"] + 1j * out["source"]["q"]
    arriving = -(out["line"]["p_to"] + 1j * out["line"]["q_to"])
    return out["node"]["u"], np.concatenate((supplied, arriving), axis=1)
