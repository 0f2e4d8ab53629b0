"""The T gates of a rotation by each synthesis, and its CPU time over that of Qiskit's `gridsynth_rz`.

python -m benchmarks.synthesis [--angles 100]
"""

import argparse
import math
import random
import statistics
import time
from collections.abc import Iterator

from qiskit.synthesis import gridsynth_rz

from benchmarks.report import print_table
from jaxroute._synthesis import mixture

METHODS = ("mixed", "fallback")
PRECISIONS = (1e-2, 1e-5, 1e-8, 1e-12, 1e-15)
FINEST_UNITARY = 1e-12
SMALL_ANGLES = (1e-1, 1e-2, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6)


def unitary_t_count(angle: float, precision: float) -> int:
    counts = gridsynth_rz(angle, precision).count_ops()
    return counts.get("t", 0) + counts.get("tdg", 0)


def milliseconds_since(started: float, angles: list[float]) -> float:
    return 1e3 * (time.process_time() - started) / len(angles)


def random_rows(angles: list[float]) -> Iterator[list[str]]:
    for precision in PRECISIONS:
        baseline = None
        if precision >= FINEST_UNITARY:
            started = time.process_time()
            t_count = statistics.fmean(unitary_t_count(angle, precision) for angle in angles)
            baseline = milliseconds_since(started, angles)
            yield [f"{precision:g}", "unitary", f"{t_count:.1f}", "", "", f"{baseline:.1f}", "1.00"]
        for method in METHODS:
            started = time.process_time()
            found = [mixture(0, angle, precision, method) for angle in angles]
            milliseconds = milliseconds_since(started, angles)
            yield [
                f"{precision:g}",
                method,
                f"{statistics.fmean(each.t_count for each in found):.1f}",
                f"{statistics.fmean(each.error for each in found) / precision:.2f}",
                f"{statistics.fmean(each.failure_chance for each in found):.1%}",
                f"{milliseconds:.1f}",
                f"{milliseconds / baseline:.2f}" if baseline else "",
            ]


def small_rows(precision: float) -> Iterator[list[str]]:
    for size in SMALL_ANGLES:
        angles = [size * (0.91 + 0.02 * step) for step in range(10)]
        means = [statistics.fmean(unitary_t_count(angle, precision) for angle in angles)]
        means += [statistics.fmean(mixture(0, angle, precision, way).t_count for angle in angles) for way in METHODS]
        yield [f"{size:g}", *(f"{mean:.3g}" for mean in means)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--angles", type=int, default=100)
    chooser = random.Random(0)
    angles = [chooser.uniform(0, 2 * math.pi) for _ in range(parser.parse_args().angles)]
    header = ["Precision", "Synthesis", "Mean T", "Error over precision", "Failed steps", "CPU ms", "Over unitary"]
    print_table("Random angles", header, random_rows(angles))
    print_table("Mean T of small angles at 1e-8", ["Angle, within a tenth", "unitary", *METHODS], small_rows(1e-8))


if __name__ == "__main__":
    main()
