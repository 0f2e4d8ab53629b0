"""Cultivation beside PureMagic, and estimates beside Microsoft's QDK: the tables of docs/estimates.md.

python -m benchmarks.estimates CLIFFORD_T_FOLDER [--only cultivation|estimates] [--time CIRCUIT.qasm]
"""

import argparse
import math
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

from qiskit import QuantumCircuit

import jaxroute
from benchmarks.report import print_table, run_command, verified
from jaxroute._estimates.catalogue import CATALOGUE
from jaxroute._estimates.report import duration

# Cells and beats of PureMagic (commit 343727c) with a state every 26 beats: the median of three seeds, at the better of
# product weight 1 and no limit.
PUREMAGIC = {
    "adder_n28": (110, 212),
    "adder_n118": (400, 708),
    "multiplier_n15": (63, 232),
    "multiplier_n45": (170, 1_864),
    "knn_n25": (110, 958),
    "ising_n26": (110, 3_590),
    "qft_n18": (77, 20_571),
}
AS_PUREMAGIC = {"lower": "auto", "no_merge": True, "layout": "cultivation", "magic_success": 0.0385, "reaction": 0}

# Physical qubits and seconds of the QDK 1.33.1 at its least product: qubit_gate_ns_e3, 1 us a cycle, a budget of 0.01.
QDK = {
    "adder_n28": (50_864, 1.548e-3),
    "adder_n118": (148_904, 9.477e-3),
    "multiplier_n45": (143_660, 34.46e-3),
    "knn_n25": (141_812, 27.31e-3),
    "ising_n26": (129_464, 130.4e-3),
    "qft_n18": (170_770, 579.7e-3),
}
SLOWDOWN = 4  # of cultivation, to show how much rests on its speed


def cultivation_rows(folder: Path, seeds: int) -> Iterator[list[str]]:
    ratios = []
    for name, (cells, beats) in PUREMAGIC.items():
        circuit = QuantumCircuit.from_qasm_file(folder / f"{name}.qasm")
        circuit.measure_all()
        schedules = [verified(circuit, seed=seed, **AS_PUREMAGIC) for seed in range(seeds)]
        ours, taken = schedules[0].layout.live_cells, [schedule.beats for schedule in schedules]
        ratios.append([ours * own / (cells * beats) for own in taken])
        yield [name, f"{cells} x {beats:,}", f"{ours} x {_span(taken, ',')}", _span(ratios[-1], ".2f")]
    yield ["Geometric mean", "", "", _span([geometric_mean(of_seed) for of_seed in zip(*ratios, strict=True)], ".2f")]


def _span(values: list[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def checked_best(path: Path, **settings: object) -> jaxroute.Machine:
    """The best machine, once every point of the front has verified and added up."""
    result = jaxroute.estimate(path, **settings)
    for machine in result.front:
        schedule, distance = machine.schedule, machine.code_distance
        jaxroute.verify(schedule)
        volume = schedule.active_volume * 0.1 * distance * (100 * result.error_rate) ** ((distance + 1) / 2)
        failure = machine.synthesis_error + machine.t_count * machine.magic_error + volume
        assert machine.physical_qubits == schedule.layout.live_cells * (2 * distance**2 - 1) + machine.factory_qubits
        assert math.isclose(machine.run_time, schedule.beats * distance * result.cycle_time)
        assert math.isclose(machine.failure_probability, failure) and failure <= result.failure_budget
    return result.best


def slow_cultivation(path: Path, supply: str) -> jaxroute.Machine:
    fast = next(one for one in CATALOGUE if one.name == supply)
    return checked_best(path, supply="slow", supplies=[replace(fast, name="slow", cycles=SLOWDOWN * fast.cycles)])


def estimate_rows(folder: Path) -> Iterator[list[str]]:
    ratios = []
    for name, (qubits, seconds) in QDK.items():
        best = checked_best(path := folder / f"{name}.qasm")
        machines = best, slow_cultivation(path, best.supply), checked_best(path, supply="distillation")
        ratios.append([machine.qubit_seconds / (qubits * seconds) for machine in machines])
        theirs, ours = f"{qubits:,} for {duration(seconds)}", f"{best.physical_qubits:,} for {duration(best.run_time)}"
        yield [name, theirs, ours, *(f"{ratio:.2f}" for ratio in ratios[-1])]
    yield ["Geometric mean", "", "", *(f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))]


def time_rows(circuit: Path) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = cache
        for state in ("empty", "filled"):
            usage = run_command("estimate", circuit)
            yield [state, f"{usage.seconds:.0f}", f"{usage.peak_mib:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clifford_t", type=Path, help=f"a folder with {', '.join(PUREMAGIC)} in Clifford+T")
    parser.add_argument("--only", choices=("cultivation", "estimates"), help="print one table")
    parser.add_argument("--seeds", type=int, default=2, help="of cultivation")
    parser.add_argument("--time", type=Path, metavar="CIRCUIT", help="only time the whole command on this circuit")
    arguments = parser.parse_args()
    if arguments.time:
        print_table(f"jaxroute estimate {arguments.time.name}", ("Cache", "Seconds", "MiB"), time_rows(arguments.time))
        return
    if arguments.only != "estimates":
        header = "Circuit", "PureMagic", "jaxroute", "Ratio"
        print_table("Cells x beats", header, cultivation_rows(arguments.clifford_t, arguments.seeds))
    if arguments.only != "cultivation":
        header = "Circuit", "QDK", "jaxroute", "Ratio", f"Cultivation {SLOWDOWN} times slower", "Distillation only"
        print_table("Physical qubits x time", header, estimate_rows(arguments.clifford_t))


if __name__ == "__main__":
    main()
