"""The figures of batches and tuning: `python -m benchmarks.batch`. It needs Linux, two idle cores and g++."""

import argparse
import multiprocessing
import statistics
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxroute
from benchmarks.baseline import run_baseline
from benchmarks.report import print_table, timed
from jaxroute._model.threads import using_cores

CORES, REPEATS = 2, 3
QUBITS, INSTRUCTIONS = 400, 1000
BUDGET_MIB = 128
SELECTS = (4, 3), (4, 4), (4, 5), (8, 4), (8, 5), (16, 5)  # side, and the logarithm of the threads
FIGURES = "beats", "throughput", "lower_bound", "active_volume"

Row = tuple[str, str, str, bool]  # what, the target, what was measured, and whether that meets it


def random_programs(count: int) -> list[jaxroute.Program]:
    return [jaxroute.random_program(QUBITS, INSTRUCTIONS, seed) for seed in range(count)]


def seconds(work: Callable[[], object]) -> float:
    """The median of a few runs."""
    return statistics.median(timed(work)[1] for _ in range(REPEATS))


def speed(count: int) -> Iterator[Row]:
    programs = random_programs(count)
    beats = jaxroute.evaluate(programs, preset="paper").beats
    ours = seconds(lambda: jaxroute.evaluate(programs, preset="paper"))
    baseline = [run_baseline(program) for program in programs]
    theirs = sum(result.seconds for result in baseline)
    yield (
        f"{count} random programs of {INSTRUCTIONS:,} measurements on {QUBITS} qubits, warm, {CORES} cores",
        "6 times the baseline's speed",
        f"{theirs / ours:.1f} times: {ours:.2f} s against {theirs:.2f} s, "
        f"with {beats.mean():.1f} beats on average against {statistics.mean(r.beats for r in baseline):.1f}",
        theirs >= 6 * ours,
    )


def equality(count: int) -> Iterator[Row]:
    kinds = ("CX", "MEAS_XX", "MEAS_ZZ", "MAGIC_MZZ", "UNIT_H", "UNIT_S")
    sizes = (4, 0), (9, 40), (25, 700), (30, 5), (100, 1500), (400, 300), (16, 2500), (380, 1000)
    programs = [jaxroute.random_program(*size, seed, kinds[: 6 - seed % 4]) for seed, size in enumerate(sizes)]
    weights = [jaxroute.ExponentialWeights(base) for base in (1.3, 2.0, 3.0)]
    equal = []
    for preset in ("paper", "default"):
        table = jaxroute.evaluate(programs, weights=weights, preset=preset)
        for row, program in enumerate(programs):
            for column, one in enumerate(weights):
                alone = jaxroute.route(program, weights=one, preset=preset)
                equal.append(all(getattr(table, name)[row, column] == getattr(alone, name) for name in FIGURES))
    what = "A ragged batch under three weight bases, presets `paper` and `default`"
    yield what, "equal to single calls", f"{sum(equal)} of {len(equal)} cells", all(equal)


def tuning(count: int) -> Iterator[Row]:
    small, large = [jaxroute.select_program(4, k) for k in (3, 4)], jaxroute.select_program(16, 5)
    paper = jaxroute.route(large, preset="paper").beats
    for preset in ("default", "paper"):
        found = jaxroute.tune(small, trials=48, preset=preset, placement="row-major")
        with tempfile.TemporaryDirectory() as folder:
            found.save(Path(folder, "tuned.toml"))
            tuned = jaxroute.route(large, config=Path(folder, "tuned.toml")).beats
        untuned = jaxroute.route(large, preset=preset, placement="row-major").beats
        yield (
            f"48 trials from preset `{preset}` on SELECT 3 and 4 of side 4, judged on SELECT 5 of side 16, row-major",
            f"under the {paper:,} beats of preset `paper`",
            f"{tuned:,} beats, from {untuned:,} untuned; {found.trained.gain:.1%} fewer on the two small ones",
            tuned < paper,
        )


def order(task: Any, weights: dict[str, float]) -> Any:
    """With only `chain` at 0.5, this is the order of preset `default`."""
    return task.height - weights["chain"] * task.chain + weights["distance"] * task.distance


def crowding(layout: jaxroute.Layout, levels: dict[str, float]) -> np.ndarray:
    """A penalty for the middle of the plane, for its rim, and for the crossings of corridors."""
    rows, columns = np.indices(layout.shape)
    outward = np.maximum(abs(2 * rows / (layout.shape[0] - 1) - 1), abs(2 * columns / (layout.shape[1] - 1) - 1))
    is_crossing = (rows % 2 != layout.sites[0, 0] % 2) & (columns % 2 != layout.sites[0, 1] % 2)
    return levels["middle"] * (1 - outward) + levels["rim"] * outward**4 + levels["crossings"] * is_crossing


def policy(count: int) -> Iterator[Row]:
    """Only the priority and the penalty are searched, so the weights are given as a function without parameters."""
    kinds = {
        "random programs of 600 instructions on 64 qubits": lambda seed: jaxroute.random_program(64, 600, seed),
        "SELECT circuits": lambda index: jaxroute.select_program(*SELECTS[index]),
    }
    default = {"placement": "row-major", "settle": False}
    searched = {
        "weights": lambda levels: jaxroute.ExponentialWeights(2, 1)(np.asarray(levels, np.float64)),
        "priority": jaxroute.CustomPriority(order, {"chain": 0.5, "distance": 0.0}),
        "penalty": jaxroute.CustomPenalty(crowding, {"middle": 0.0, "rim": 0.0, "crossings": 0.0}),
    }
    ranges = {"priority.chain": (0, 1.5), "priority.distance": (-0.2, 0.2), "penalty": (0, 2)}
    for name, make in kinds.items():
        seen, unseen = [make(index) for index in range(3)], [make(index) for index in range(3, 6)]
        found = jaxroute.tune(seen, hold_out=unseen, trials=48, ranges=ranges, **default, **searched)
        untuned = jaxroute.evaluate(unseen, **default).beats[:, 0]
        gain = 1 - statistics.geometric_mean(found.held_out.after / untuned)
        yield (
            f"48 trials of a priority and a penalty on three {name}, judged on three others",
            "fewer beats than preset `default`",
            f"{gain:.1%} fewer: {found.held_out.after.tolist()} from {untuned.tolist()}; "
            f"{found.trained.gain:.1%} fewer on those searched",
            gain > 0,
        )


def scaling(count: int) -> Iterator[Row]:
    programs = random_programs(10 * count)
    jaxroute.evaluate(programs[:1], preset="paper", memory_mib=BUDGET_MIB)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of the compilation
    resting = peak_mib()
    few = seconds(lambda: jaxroute.evaluate(programs[:count], preset="paper", memory_mib=BUDGET_MIB))
    many = seconds(lambda: jaxroute.evaluate(programs, preset="paper", memory_mib=BUDGET_MIB))
    growth, what = peak_mib() - resting, f"{10 * count:,} of those programs against {count}"
    yield what, "at most 11 times the time", f"{many / few:.1f} times: {many:.1f} s and {few:.2f} s", many <= 11 * few
    yield "Memory that they add", f"the budget of {BUDGET_MIB} MiB", f"{growth:.0f} MiB", growth <= BUDGET_MIB


def peak_mib() -> float:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


PARTS = {part.__name__: part for part in (speed, equality, tuning, policy, scaling)}


def measure(part: str, count: int) -> list[Row]:
    jax.config.update("jax_platforms", "cpu")
    with using_cores(CORES):
        return list(PARTS[part](count))


def rows(parts: list[str], count: int) -> Iterator[list[str]]:
    for part in parts:
        # A process for each part, so that none inherits another's freed memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            for *cells, meets in process.submit(measure, part, count).result():
                yield [*cells, "yes" if meets else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to measure")
    parser.add_argument("--programs", type=int, default=256, help="in the timed batch")
    arguments = parser.parse_args()
    print_table("Batches and tuning", ("What", "Target", "Measured", "Met"), rows(arguments.only, arguments.programs))


if __name__ == "__main__":
    main()
