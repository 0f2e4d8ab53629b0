"""Print the best machine of Microsoft's `qdk.qre` for one circuit, as JSON. `benchmarks.estimates` runs this.

python benchmarks/qdk_peer.py CIRCUIT.qasm

It imports nothing of jaxroute, so that the QDK can have an environment of its own: pip install "qdk[qre]==1.33.1"
"""

import json
import os
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

ERROR_RATE = 1e-3
FAILURE_BUDGET = 0.01
CYCLE_NS = 1000
GATE_NS = CYCLE_NS // 4  # its cultivation counts four gates as a cycle
DISTANCES = range(3, 36, 2)
SLOW_DOWNS = [1.0, 1.25, 1.5, 2.0, 3.0]  # a slower run needs fewer factories

# The prefactor of a tile's failure in one beat, at a code distance.
FORMULAS: dict[str, Callable[[int], float]] = {"own": lambda distance: 0.03, "ours": lambda distance: 0.1 * distance}


def machines(application: Any, prefactor: Callable[[int], float]) -> Iterator[dict[str, Any]]:
    """The fronts of all its factories, at each distance."""
    from qdk.qre import PSSPC, LatticeSurgery, estimate
    from qdk.qre.models import GateBased, SurfaceCode
    from qdk.qre.models.factories import GSJ24CCXFactory, GSJ24Factory, Litinski19Factory

    hardware = GateBased(error_rate=ERROR_RATE, gate_time=GATE_NS, measurement_time=GATE_NS)
    traces = PSSPC.q(ccx_magic_states=[False, True]) * LatticeSurgery.q(slow_down_factor=SLOW_DOWNS)
    for distance in DISTANCES:
        code = SurfaceCode.q(distance=distance, crossing_prefactor=prefactor(distance), code_cycle_override=CYCLE_NS)
        queries = {
            "cultivation": code * GSJ24Factory.q(),
            "distillation": code * Litinski19Factory.q(),
            "cultivated CCX": code * GSJ24CCXFactory.q(source=code * GSJ24Factory.q(passthrough=True)),
        }
        for supply, query in queries.items():
            for entry in estimate(application, hardware, query, traces, max_error=FAILURE_BUDGET):
                yield {"qubits": entry.qubits, "seconds": entry.runtime * 1e-9, "distance": distance, "supply": supply}


def main() -> None:
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    from qdk.qre.application import OpenQASMApplication

    application = OpenQASMApplication(Path(sys.argv[1]).read_text())
    best = {
        name: min(machines(application, prefactor), key=lambda machine: machine["qubits"] * machine["seconds"])
        for name, prefactor in FORMULAS.items()
    }
    print(json.dumps(best | {"version": version("qdk")}))


if __name__ == "__main__":
    main()
