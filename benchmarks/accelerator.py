"""Check a GPU or TPU: `python -m benchmarks.accelerator`.

It routes a few programs there, verifies each schedule, compares it with that of the CPU's forms, and prints both
speeds. The exit status is 1 if a schedule differs. The times leave out compiling.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax

import jaxroute
from benchmarks.programs import local_program, pauli_program
from benchmarks.report import print_table, timed
from jaxroute._model.threads import usable_cores
from jaxroute._routing.devices import find_device


class Case(NamedTuple):
    title: str
    program: Callable[[int], jaxroute.Program]  # of so many instructions
    instructions: int
    options: dict[str, Any]
    wave: int  # on the accelerator


CULTIVATION = {"layout": "cultivation", "magic_success": 0.1, "reaction": 2}
CASES = (
    Case("random pairs, exact search", lambda length: jaxroute.random_program(64**2, length), 10_000, {}, 32),
    Case(
        "random pairs, line search, 8 stages",
        lambda length: jaxroute.random_program(256**2, length),
        200_000,
        {"search": "lines", "stages": 8},
        32,
    ),
    Case("local pairs", lambda length: local_program(256, length), 200_000, {"search": "lines"}, 256),
    Case("Pauli rotations, 256 stages", lambda length: pauli_program(16, length), 20_000, {"stages": 256}, 1),
    Case(
        "commuting rotations from cultivation, 64 stages",
        lambda length: pauli_program(16, length),
        5_000,
        {"stages": 64, "commute": True, **CULTIVATION},
        1,
    ),
)
HEADER = "Program", "CPU µs", "Accelerator µs", "Times as fast", "CPU beats", "Accelerator beats", "Same as CPU's forms"


def warm(program: jaxroute.Program, **options: Any) -> tuple[Any, float]:
    """The schedule, and the microseconds an instruction of a second routing."""
    jaxroute.route(program, **options)
    schedule, seconds = timed(lambda: jaxroute.route(program, **options))
    return schedule, 1e6 * seconds / len(program)


def rows(device: str, scale: float, differing: list[str]) -> Iterator[tuple[object, ...]]:
    for case in CASES:
        program = case.program(max(round(scale * case.instructions), 1))
        options = {"preset": "paper", **case.options}
        usual, cpu = warm(program, device="cpu", **options)
        schedule, accelerator = warm(program, device=device, wave=case.wave, **options)
        jaxroute.verify(schedule)
        is_same = schedule == jaxroute.route(program, device="cpu", wave=case.wave, **options)
        if not is_same:
            differing.append(case.title)
        speeds = f"{cpu:,.1f}", f"{accelerator:,.1f}", f"{cpu / accelerator:.2f}"
        yield f"{len(program):,} {case.title}", *speeds, usual.beats, schedule.beats, "yes" if is_same else "NO"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("gpu", "tpu"), default="gpu")
    parser.add_argument("--scale", type=float, default=1, help="of the programs' lengths")
    arguments = parser.parse_args()
    try:
        device = find_device(arguments.device)
    except jaxroute.JaxrouteError as error:
        parser.error(str(error))
    title = f"jaxroute {jaxroute.__version__}, JAX {jax.__version__}: {device.device_kind} and {usable_cores()} cores"
    differing: list[str] = []
    print_table(title, HEADER, rows(arguments.device, arguments.scale, differing))
    if differing:
        raise SystemExit(f"The schedules differ for: {'; '.join(differing)}. Use --device cpu, and report this.")


if __name__ == "__main__":
    main()
