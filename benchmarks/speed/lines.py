"""The line search beside the exact search and the baseline: by plane size, by phase, and on drawn layouts."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.report import print_table, timed
from benchmarks.speed.measure import Measured, baseline, measure, workload
from jaxroute import Layout
from jaxroute._model.options import resolve_options
from jaxroute._preparation.paths import to_schedule
from jaxroute._preparation.problem import build_problem
from jaxroute._routing.devices import current_forms, routing_on
from jaxroute._routing.inputs import place_program
from jaxroute._routing.projection import lookahead_projection

INSTRUCTIONS = 20_000
SAMPLES = {20: 10_000, 55: 4000, 128: 2000, 256: 600, 512: 300}  # by plane size: what the baseline routes of them
LARGE = (128, 256, 512)
EXACT_WHOLE = 256  # the largest size at which the exact search routes them all


class Comparison(NamedTuple):
    baseline: Measured
    exact: Measured
    lines: Measured


@functools.cache
def compare(size: int) -> Comparison:
    name = f"random {size} {INSTRUCTIONS}"
    program = workload(name)
    exact = measure(program if size <= EXACT_WHOLE else program.prefix(SAMPLES[size]), search="exact")
    return Comparison(baseline(name, SAMPLES[size]), exact, measure(program, repeats=3, search="lines"))


def lines_table() -> None:
    def row(size: int) -> tuple[object, ...]:
        theirs, exact, lines = (run.microseconds for run in compare(size))
        _, exact_run, lines_run = compare(size)
        ratios = f"{theirs / lines:.0f}", f"{theirs / exact:.1f}", f"{exact / lines:.1f}"
        beats = f"{lines_run.beats / exact_run.beats:.3f}" if size <= EXACT_WHOLE else "not run"
        return size, f"{theirs:,.0f}", f"{exact:,.0f}", f"{lines:,.0f}", *ratios, beats, f"{lines_run.compiling:.1f}"

    times = "Baseline µs", "Exact µs", "Lines µs"
    ratios = "Times as fast", "From the same search", "From searching less"
    print_table("The line search", ("Size", *times, *ratios, "Beats over exact", "Compiling s"), map(row, LARGE))


def phase_table() -> None:
    options = resolve_options({"preset": "paper", "search": "lines"})

    def row(size: int) -> tuple[object, ...]:
        program = workload(f"random {size} {INSTRUCTIONS}")
        measure(program.prefix(1), search="lines")
        placed, placing = timed(lambda: place_program(program, options))
        with routing_on(options, placed):
            paths, routing = timed(lambda: lookahead_projection(placed, options, lambda done, total: None))
            _, tables = timed(lambda: build_problem(placed, options, True, current_forms()))
        _, converting = timed(lambda: to_schedule(placed, paths))
        phases = placing + tables, routing - tables, converting
        return size, *(f"{1e6 * seconds / len(program):.1f}" for seconds in phases)

    print_table("Where the time goes", ("Size", "Tables µs", "Loop µs", "Schedule µs"), map(row, LARGE))


def drawn_table() -> None:
    size = LARGE[0]
    name = f"random {size} {INSTRUCTIONS}"
    theirs, program = baseline(name, SAMPLES[size]), workload(name).prefix(SAMPLES[size])

    def row(title: str, layout: Layout) -> tuple[object, ...]:
        runs = [measure(program, layout=layout, search=search) for search in ("exact", "lines")]
        return title, *(f"{theirs.seconds / run.seconds:.1f}" for run in runs), *(run.beats for run in runs)

    rows = (row(title, draw(size * size)) for title, draw in (("damaged", damaged_grid), ("uneven", uneven_grid)))
    header = "Grid", "Exact, times as fast", "Lines, times as fast", "Exact beats", "Lines beats"
    print_table("Drawn layouts", header, rows)


def damaged_grid(qubits: int) -> Layout:
    """Every other row of patches is turned, and one junction in nine is dead."""
    cells = np.array([list(row) for row in Layout.grid(qubits).rows])
    cells[1::4, 1::2], cells[2:-1:6, 2:-1:6] = "V", "#"
    return Layout(["".join(row) for row in cells])


def uneven_grid(qubits: int) -> Layout:
    """One corridor is two cells wide, so every cell is a node."""
    rows = Layout.grid(qubits).rows
    middle = len(rows) // 4 * 2
    return Layout(rows[: middle + 1] + rows[middle:])


def plot_sizes(file: Path, device: str) -> None:
    from matplotlib.figure import Figure

    sizes = list(SAMPLES)
    times = np.array([[run.microseconds for run in compare(size)] for size in sizes])
    rows = ((size, *(f"{time:,.0f}" for time in row)) for size, row in zip(sizes, times, strict=True))
    print_table("By plane size", ("Size", "Baseline µs", "Exact µs", "Lines µs"), rows)

    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.loglog(sizes, times[:, 0], "s--", color="#D55E00", label="C++ baseline, one core")
    axes.loglog(sizes, times[:, 1], "o-", color="#0072B2", label=f"exact search, {device}")
    axes.loglog(sizes, times[:, 2], "^-", color="#009E73", label=f"line search, {device}")
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="plane size (qubits on a side)", ylabel="microseconds an instruction")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(file, dpi=110)
