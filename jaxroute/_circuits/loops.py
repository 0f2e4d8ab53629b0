"""Loops over a circuit's steps: which rounds may form one, and the steps with every round written out."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from jaxroute._circuits.limits import MAX_GATES, TooLong
from jaxroute._circuits.steps import Circuit, Literal, Loop, Step
from jaxroute._model.errors import shorten


def unrolled_length(circuit: Circuit) -> int:
    """The number of steps that the circuit runs."""
    length = len(circuit.steps)
    enclosing: list[tuple[Loop, int]] = []  # each with the number of times that its body runs in all
    for loop in circuit.loops:
        while enclosing and enclosing[-1][0].stop <= loop.start:
            enclosing.pop()
        entries = enclosing[-1][1] if enclosing else 1
        length += (loop.stop - loop.start) * entries * (loop.count - 1)
        enclosing.append((loop, entries * loop.count))
    return length


def unrolled(circuit: Circuit) -> Circuit:
    """The same circuit without loops. A loop's last round keeps the numbers of its bits, and others get new ones."""
    if not circuit.loops:
        return circuit
    if unrolled_length(circuit) > MAX_GATES:
        loop = max(circuit.loops, key=lambda loop: (loop.stop - loop.start) * loop.count)
        raise TooLong(
            f"written out, the {shorten(loop.count)} rounds of {loop.label} would take the circuit past the "
            f"instruction limit of {MAX_GATES:,} gates. Give the circuit to route or estimate, which keep its loops."
        )
    unused_bits = count(1 + max(_bits_of(circuit), default=-1))
    waiting = list(reversed(circuit.loops))
    return circuit._replace(steps=_written_out(circuit.steps, 0, len(circuit.steps), waiting, unused_bits), loops=())


def carries_bits(body: Iterable[Step]) -> bool:
    """Whether a round would read a bit that the round before it wrote."""
    inputs: set[int] = set()
    written: set[int] = set()
    for step in body:
        inputs |= set(bits_read_by(step)) - written
        if step.bit is not None:
            written.add(step.bit)
    return not inputs.isdisjoint(written)


def bits_read_by(step: Step) -> list[int]:
    bits = [literal >> 1 for literal in step.literals]
    if step.guard is not None:
        bits.append(step.guard >> 1)
        if step.bit is not None:
            bits.append(step.bit)  # a measurement that does not run leaves the old value
    return bits


def _bits_of(circuit: Circuit) -> Iterator[int]:
    yield from circuit.outputs.values()
    for step in circuit.steps:
        yield from bits_read_by(step)
        if step.bit is not None:
            yield step.bit


def _written_out(
    steps: Sequence[Step], start: int, stop: int, waiting: list[Loop], unused_bits: Iterator[int]
) -> list[Step]:
    """`steps[start:stop]`. It takes the loops that lie in that range from the end of `waiting`."""
    result: list[Step] = []
    while waiting and waiting[-1].start < stop:
        loop = waiting.pop()
        result += steps[start : loop.start]
        body = _written_out(steps, loop.start, loop.stop, waiting, unused_bits)
        bits = sorted({step.bit for step in body if step.bit is not None})
        for _ in range(loop.count - 1):
            result += _renumbered(body, dict(zip(bits, unused_bits, strict=False))) if bits else body
        result += body if loop.count else []
        start = loop.stop
    result += steps[start:stop]
    return result


def _renumbered(body: list[Step], numbers: dict[int, int]) -> Iterator[Step]:
    def moved(literal: Literal) -> Literal:
        bit, value = divmod(literal, 2)
        return 2 * numbers.get(bit, bit) + value

    for step in body:
        if step.guard is not None:
            step = step._replace(guard=moved(step.guard))
        if step.bit is not None:
            step = step._replace(bit=numbers[step.bit], literals=tuple(map(moved, step.literals)))
        yield step
