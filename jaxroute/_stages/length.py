"""Lower a circuit as one program, or find out early that it is too long for that."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from jaxroute._circuits.limits import MAX_GATES, too_many_gates
from jaxroute._circuits.loops import unrolled, unrolled_length
from jaxroute._circuits.lower import Lowering, lowerings
from jaxroute._circuits.read import placing_refusals
from jaxroute._circuits.steps import Circuit, Loop
from jaxroute._model.options import Options
from jaxroute._model.program import Program
from jaxroute._synthesis import typical_t_count

QUICK_STEPS = 1 << 16  # so few are written out and merged sooner than their loops are studied
TRIED_ROUNDS = 6  # a multiple of the short periods with which Cliffords come back
MARGIN = 1.25  # by which the forecast must be past the limit


def lowered_whole(circuit: Circuit, options: Options) -> list[Program]:
    """With its loops written out: one program, or the candidates of `auto`. Raises TooLong past a limit."""
    with placing_refusals(circuit):
        if QUICK_STEPS < unrolled_length(circuit) <= MAX_GATES:
            _check_rotations(circuit, options)
        return lowerings(unrolled(circuit), options)


def _check_rotations(circuit: Circuit, options: Options) -> None:
    """Rotations may merge across rounds, so only what further rounds add to a few counts against the limit."""
    t_count = 0.0
    for loop, rounds in _innermost(circuit.loops):
        if loop.count > 8 * TRIED_ROUNDS:
            few = _rotation_t_count(circuit, loop, TRIED_ROUNDS, options)
            more = _rotation_t_count(circuit, loop, 2 * TRIED_ROUNDS, options)
            t_count += (more - few) / TRIED_ROUNDS * rounds
        if 2 * t_count > MARGIN * MAX_GATES:  # an H stands between each two T gates
            raise too_many_gates(f"the rotations of {loop.label} at precision {options.precision:g}")


def _innermost(loops: Sequence[Loop]) -> Iterator[tuple[Loop, int]]:
    """Each loop that has none within it, and how often its body runs in all."""
    around: list[Loop] = []
    for loop, following in zip_longest(loops, loops[1:]):
        while around and around[-1].stop <= loop.start:
            around.pop()
        around.append(loop)
        if following is None or following.start >= loop.stop:
            yield loop, math.prod(outer.count for outer in around)


def _rotation_t_count(circuit: Circuit, loop: Loop, rounds: int, options: Options) -> float:
    body = circuit.steps[loop.start : loop.stop]
    if not any(step.angles for step in body):
        return 0.0
    written_out = unrolled(circuit._replace(steps=body, loops=(Loop(0, len(body), rounds),)))
    angles = Lowering(written_out, options).counts(options.lower).angles
    return sum(
        count * typical_t_count(math.remainder(angle, math.pi / 4), options.precision, options.synthesis)
        for angle, count in angles.items()
    )
