"""Finds the loops of a circuit that was written out, as by a Python loop that appends one Trotter step many times.

Steps get numbers, equal for those that act alike. A stretch of those numbers is then sought again further on: the
distance to its next occurrence is a period, which is followed in both directions for as long as it holds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxroute._circuits.limits import MAX_GATES
from jaxroute._circuits.loops import bits_read_by, carries_bits, unrolled, unrolled_length
from jaxroute._circuits.steps import Circuit, Loop, Step

LEAST_STEPS = 2048  # of a loop with all its rounds. A shorter one gains nothing from being kept.
LEAST_ROUNDS = 4
_PROBES = 8  # places where a period is sought, so a loop is found if it fills about a quarter of the circuit


class _Numbered(NamedTuple):
    numbers: np.ndarray  # (steps,)
    last_reader: np.ndarray  # (steps,) the last step that reads the bit that each writes, or else its own index


def with_loops_found(circuit: Circuit) -> Circuit:
    """The circuit as it is, unless its loops save little and longer ones are found with those written out."""
    length = unrolled_length(circuit)
    if not LEAST_STEPS <= length <= min(LEAST_ROUNDS * len(circuit.steps), MAX_GATES):
        return circuit
    folded = _folded(unrolled(circuit))
    return folded if 2 * len(folded.steps) < len(circuit.steps) or not circuit.loops else circuit


def _folded(circuit: Circuit) -> Circuit:
    """Each loop that is found keeps the steps of its last round."""
    steps: list[Step] = []
    loops: list[Loop] = []
    done = 0
    for start, period, count in _repeats(circuit.steps, _numbered(circuit)):
        stop = start + count * period
        steps += circuit.steps[done:start]
        loops.append(Loop(len(steps), len(steps) + period, count, "repeated gates"))
        steps += circuit.steps[stop - period : stop]
        done = stop
    return circuit._replace(steps=steps + circuit.steps[done:], loops=tuple(loops)) if loops else circuit


def _numbered(circuit: Circuit) -> _Numbered:
    """A bit is told by how many steps ago it was written, which is the same in every round."""
    known: dict[object, int] = {}
    numbers: list[int] = []
    last_reader = np.arange(len(circuit.steps))
    writer: dict[int, int] = {}
    for index, step in enumerate(circuit.steps):
        key: object = step
        if step.bit is not None or step.guard is not None:
            sources = [writer.get(bit, index) for bit in bits_read_by(step)]
            for source in sources:
                last_reader[source] = index
            values = tuple(literal & 1 for literal in (*step.literals, step.guard or 0))
            ages = tuple(index - source for source in sources)
            key = step.name, step.qubits, step.angles, step.pauli, step.origin, values, ages
            if step.bit is not None:
                writer[step.bit] = index
        numbers.append(known.setdefault(key, len(known)))
    for bit in circuit.outputs.values():
        if bit in writer:
            last_reader[writer[bit]] = len(numbers)
    return _Numbered(np.array(numbers, np.uint32), last_reader)


def _repeats(steps: list[Step], numbered: _Numbered) -> Iterator[tuple[int, int, int]]:
    """The start, the period and the count of loops that do not overlap, in order."""
    stride = len(steps) // _PROBES
    done = 0
    for probe in range(0, len(steps) - stride, stride):
        period = _period_at(numbered.numbers, probe, stride // 2) if probe >= done else 0
        if not period:
            continue
        first, stop = _extent(numbered.numbers, probe, period)
        first = max(first, done)
        if stop - first < max(LEAST_STEPS, LEAST_ROUNDS * period):
            continue
        start = _seam(steps, numbered.last_reader, first, period)
        count = _separate_rounds(numbered.last_reader, start, period, (stop - start) // period)
        done_here = start + count * period
        if count >= LEAST_ROUNDS and not carries_bits(steps[done_here - period : done_here]):
            yield start, period, count
            done = done_here


def _period_at(numbers: np.ndarray, probe: int, length: int) -> int:
    """The distance to the next occurrence of the `length` numbers from `probe` on, or 0."""
    data = numbers[probe:].tobytes()
    stretch = data[: length * numbers.itemsize]
    found = data.find(stretch, 1)
    while found > 0 and found % numbers.itemsize:  # it begins within a number
        found = data.find(stretch, found + 1)
    return max(found, 0) // numbers.itemsize


def _extent(numbers: np.ndarray, probe: int, period: int) -> tuple[int, int]:
    """The longest range around `probe` that has this period."""
    breaks = np.flatnonzero(numbers[:-period] != numbers[period:])
    breaks = np.concatenate([[-1], breaks, [len(numbers) - period]])
    after = np.searchsorted(breaks, probe)
    return int(breaks[after - 1]) + 1, int(breaks[after]) + period


def _seam(steps: list[Step], last_reader: np.ndarray, first: int, period: int) -> int:
    """The earliest start at which no bit passes to the next round, and no reset is parted from its Toffoli."""
    reach = np.maximum.accumulate(last_reader[first : first + 2 * period])
    for end in range(first + period - 1, first + 2 * period - 1):  # the last step of the first round
        if reach[end - first] <= end and steps[end].name != "reset":
            return end + 1 - period
    return first


def _separate_rounds(last_reader: np.ndarray, start: int, period: int, count: int) -> int:
    """How many of the rounds form a loop: only the bits of its last round may be read later."""
    reach = last_reader[start : start + count * period].reshape(count, period).max(axis=1)
    is_read_later = reach >= start + period * np.arange(1, count + 1)
    return int(is_read_later.argmax()) + 1 if is_read_later.any() else count
