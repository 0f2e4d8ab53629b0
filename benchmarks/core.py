"""The loop against an older checkout, under the preset `paper`; and what a priority of one's own costs.

python -m benchmarks.core CHECKOUT

Times are the least CPU seconds of some warm calls of `route`. The two checkouts take turns, in a process each.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import jaxroute

QUBITS = 400
REPEATS = 7

# The program and the options of each case. They use only names that every release has.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "pairs": ("pairs", {}),
    "trees": ("trees", {}),
    "`--commute`": ("pairs", {"commute": True}),
    "`--search lines`": ("pairs", {"search": "lines"}),
    "cultivation": ("trees", {"layout": "cultivation", "magic_success": 0.1}),
}
PRIORITIES: dict[str, Callable[[Any], Any]] = {
    "`task.height`, which gives the same schedule": lambda task: task.height,
    "`task.height - 0.5 * task.chain + 0.01 * task.distance`": (
        lambda task: task.height - 0.5 * task.chain + 0.01 * task.distance
    ),
}


@cache
def program_of(kind: str) -> jaxroute.Program:
    if kind == "pairs":
        return jaxroute.random_program(QUBITS, 10_000, ops=["CX", "MEAS_XX", "MEAS_ZZ", "MAGIC_MZZ", "UNIT_H"])
    rng = np.random.default_rng(0)
    products = []
    for op in rng.choice(["MEAS_PAULI", "ROTATE_T", "CONTROL"], 1500).tolist():
        qubits = rng.choice(QUBITS, rng.integers(2, 6), replace=False)
        products.append((op, *(f"{rng.choice([*'XYZ'])}{qubit}" for qubit in qubits)))
    return jaxroute.Program.from_instructions(products, num_qubits=QUBITS)


def timed_route(kind: str, options: dict[str, Any]) -> tuple[float, str]:
    """CPU seconds, and a digest of all paths, holds, magic states and readouts."""
    program = program_of(kind)
    started = time.process_time()
    schedule = jaxroute.route(program, preset="paper", **options)
    seconds = time.process_time() - started
    parts = schedule.points.values, schedule.points.offsets, schedule.holds, schedule.grown, schedule.readouts
    return seconds, hashlib.sha256(b"".join(np.asarray(part, np.int64).tobytes() for part in parts)).hexdigest()


def serve() -> None:
    """Route each case that is named on a line of the input."""
    for line in sys.stdin:
        print(json.dumps(timed_route(*CASES[line.strip()])), flush=True)


def against(checkout: Path) -> Iterator[list[str]]:
    command = [sys.executable, "-P", __file__, "--serve"]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as old:

        def ask(name: str) -> list[Any]:
            print(name, file=old.stdin, flush=True)
            return json.loads(old.stdout.readline())

        for name, case in CASES.items():
            runs = [(timed_route(*case), ask(name)) for _ in range(1 + REPEATS)]
            ours, theirs = (min(side) for side in zip(*runs[1:], strict=True))
            is_same = "yes" if ours[1] == theirs[1] else "no"
            yield [name, is_same, f"{theirs[0]:.3f}", f"{ours[0]:.3f}", f"{ours[0] / theirs[0]:.2f}"]


def priorities() -> Iterator[list[str]]:
    for name, priority in PRIORITIES.items():
        runs = [(timed_route("pairs", {"priority": priority}), timed_route("pairs", {})) for _ in range(1 + REPEATS)]
        own, built_in = (min(side)[0] for side in zip(*runs[1:], strict=True))
        yield [name, f"{built_in:.3f}", f"{own:.3f}", f"{own / built_in:.2f}"]


def main() -> None:
    from benchmarks.report import print_table

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    checkout = parser.parse_args().checkout
    if not (checkout / "jaxroute").is_dir():
        parser.error(f"{checkout} is no checkout of jaxroute")
    header = ["Case", "Same schedule", "Older, s", "This, s", "Ratio"]
    print_table(f"The loop on {QUBITS} qubits", header, against(checkout))
    print_table("A priority of one's own", ["Priority", "Built-in, s", "This one, s", "Ratio"], priorities())


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
