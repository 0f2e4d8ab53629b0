"""Let a qubit whose last gate is a measurement hand its site to one that has not been used yet."""

from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from jaxroute._circuits.decomposition import REUSED
from jaxroute._circuits.steps import Circuit, Loop, Step

ADDED = -1  # in place of the index of a step that the source does not have
# A qubit takes over a site if that delays it by no more than this many beats. Without some slack, qubits that follow
# each other closely would take turns on two sites for the sake of a beat.
SLACK = 1
# The basis in which a gate meets each qubit, and about how long it takes. Any other commutes with none.
_BASES_AND_BEATS = {"cx": ("ZX", 1), "cz": ("ZZ", 1), "ccx": ("ZZX", 7), "ccz": ("ZZZ", 7)}


class Reuse(NamedTuple):
    source: Circuit
    circuit: Circuit  # on the sites
    origins: list[int]  # for each step of `circuit`, its index in `source`
    fresh: list[int]  # the source's qubits that took over a site, and so start in |0>
    retired: list[int]  # and those that handed one on


class _Life(NamedTuple):
    """The range of steps in which a qubit needs its site."""

    start: int
    stop: int
    is_reset: bool  # by its first gate
    is_measured: bool  # by its last


def with_reused_qubits(circuit: Circuit, repeated: bool = False) -> Circuit:
    """The whole circuit on fewer qubits, if it allows that. If it is `repeated`, it counts as the body of a loop.

    This is not for one part among others, which may need the state of any of its qubits.
    """
    if not repeated or not circuit.steps:
        return reuse_qubits(circuit).circuit
    reused = reuse_qubits(circuit._replace(loops=(Loop(0, len(circuit.steps), 2), *circuit.loops))).circuit
    return reused._replace(loops=reused.loops[1:])


def qubits_with_reuse(circuit: Circuit) -> int:
    if not _may_hand_over(circuit.steps):
        return circuit.qubits
    steps, _, loops = _with_short_lives(circuit)
    return len(set(_sites(steps, _lives(steps, loops), circuit.qubits)))


def _may_hand_over(steps: Sequence[Step]) -> bool:
    """A quick test, which most long circuits fail: is a measured qubit done with all others before one starts?"""
    first, last = _first_and_last(steps, fewest_qubits=2)
    lives = _lives(steps, ())
    earliest_end = min((last.get(qubit, -1) for qubit in lives if lives[qubit].is_measured), default=len(steps))
    return any(first.get(qubit, len(steps)) > earliest_end for qubit in lives)


def reuse_qubits(circuit: Circuit) -> Reuse:
    steps, origins, loops = _with_short_lives(circuit)
    lives = _lives(steps, loops)
    sites = _sites(steps, lives, circuit.qubits)
    width = len(set(sites))
    if width == circuit.qubits:
        return Reuse(circuit, circuit, list(range(len(circuit.steps))), [], [])

    tenants: dict[int, list[int]] = defaultdict(list)  # of each site, in order of time
    for qubit in sorted(lives, key=lambda qubit: lives[qubit].start):
        tenants[sites[qubit]].append(qubit)
    fresh = sorted(qubit for qubits in tenants.values() for qubit in qubits[1:])
    retired = sorted(qubit for qubits in tenants.values() for qubit in qubits[:-1])
    resets: dict[int, list[Step]] = defaultdict(list)  # by the step that they precede
    for qubit in fresh:
        if not lives[qubit].is_reset:
            resets[lives[qubit].start].append(Step("reset", (sites[qubit],), origin=REUSED))

    moved: list[Step] = []
    moved_origins: list[int] = []
    for index, step in enumerate(steps):
        moved += [*resets.get(index, ()), _on_sites(step, index, sites, lives)]
        moved_origins += [ADDED] * len(resets.get(index, ())) + [origins[index]]
    result = circuit._replace(
        qubits=width,
        steps=moved,
        notes=replace(circuit.notes, added=0, sites=tuple(sites)),
        loops=_around_resets(loops, resets, len(steps)),
    )
    return Reuse(circuit, result, moved_origins, fresh, retired)


def _on_sites(step: Step, index: int, sites: list[int], lives: dict[int, _Life]) -> Step:
    qubits: Sequence[int] = step.qubits
    if step.name == "barrier":
        qubits = [qubit for qubit in qubits if qubit in lives and lives[qubit].start <= index < lives[qubit].stop]
    return step._replace(qubits=tuple([sites[qubit] for qubit in qubits]))


def _around_resets(loops: Sequence[Loop], resets: dict[int, list[Step]], length: int) -> tuple[Loop, ...]:
    """A qubit that needs a reset lives through all the loops that use it, so no reset falls inside a loop."""
    if not loops:
        return ()
    before = list(accumulate(len(resets.get(index, ())) for index in range(length)))
    return tuple(
        loop._replace(start=loop.start + before[loop.start], stop=loop.stop + before[loop.stop - 1]) for loop in loops
    )


def _lives(steps: Sequence[Step], loops: Sequence[Loop]) -> dict[int, _Life]:
    """Of the qubits that have gates."""
    first, last = _first_and_last(steps, fewest_qubits=1)
    lives = {}
    for qubit, start in first.items():
        life = _Life(start, last[qubit] + 1, _is_sure(steps[start], "reset"), _is_sure(steps[last[qubit]], "measure"))
        for loop in reversed(loops):  # the inner before the outer
            life = _through_loop(life, loop)
        lives[qubit] = life
    return lives


def _first_and_last(steps: Sequence[Step], fewest_qubits: int) -> tuple[dict[int, int], dict[int, int]]:
    """For each qubit, the indices of its first and its last gate on at least so many qubits."""
    operands = [() if step.name == "barrier" else step.qubits for step in steps]
    # Few sets of operands are distinct, and of equal keys a dictionary keeps the value that comes last.
    firsts = dict(zip(reversed(operands), reversed(range(len(steps))), strict=True))
    lasts = dict(zip(operands, range(len(steps)), strict=True))
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for qubits, start in firsts.items():
        for qubit in qubits if len(qubits) >= fewest_qubits else ():
            first[qubit] = min(start, first.get(qubit, start))
            last[qubit] = max(lasts[qubits], last.get(qubit, start))
    return first, last


def _is_sure(step: Step, name: str) -> bool:
    return step.name == name and step.guard is None


def _through_loop(life: _Life, loop: Loop) -> _Life:
    """A qubit that a loop uses is needed in all of it, unless each round resets it first and measures it last."""
    if life.stop <= loop.start or loop.stop <= life.start:
        return life
    if loop.start <= life.start and life.stop <= loop.stop and life.is_reset and life.is_measured:
        return life
    return life._replace(start=min(life.start, loop.start), stop=max(life.stop, loop.stop))


def _sites(steps: Sequence[Step], lives: dict[int, _Life], qubits: int) -> list[int]:
    """Each qubit takes the site that was vacated last before it is needed, or else a new one.

    Since no qubit waits long for a site, the circuit's depth barely grows.
    """
    ends, needed = _times(steps)
    by_start = sorted(lives, key=lambda qubit: lives[qubit].start)
    leaving = sorted((qubit for qubit in lives if lives[qubit].is_measured), key=lambda qubit: -lives[qubit].stop)
    founders = list(range(qubits))  # the first qubit on the site of each
    vacant: list[tuple[int, int]] = []  # sorted: the beat from which a site is free, and its founder
    for qubit in by_start:
        while leaving and lives[leaving[-1]].stop <= lives[qubit].start:
            left = leaving.pop()
            insort(vacant, (ends.get(left, 0), founders[left]))
        if suitable := bisect_right(vacant, (needed.get(qubit, 0) + SLACK, qubits)):
            _, founders[qubit] = vacant.pop(suitable - 1)
    numbers = {founder: number for number, founder in enumerate(sorted(set(founders)))}
    return [numbers[founder] for founder in founders]


@dataclass(slots=True)
class _Run:
    """The gates in one basis that a qubit has met last. They commute there, so none waits for another to end."""

    basis: str = ""
    open: int = 0  # the beat from which one more can meet the qubit
    end: int = 0  # and that by which all have ended


def _times(steps: Sequence[Step]) -> tuple[dict[int, int], dict[int, int]]:
    """For each qubit, about the beat at which its last gate on several qubits ends, and that at which the first starts.

    Gates on one qubit are taken to be free. That errs towards early starts, and so towards keeping sites apart.
    """
    runs: dict[int, _Run] = defaultdict(_Run)
    needed: dict[int, int] = {}
    for step in steps:
        if len(step.qubits) < 2 or step.name == "barrier":
            if step.name == "h":
                runs[step.qubits[0]].basis = ""
            continue
        bases, beats = _BASES_AND_BEATS.get(step.name, ("", 1))
        met = [runs[qubit] for qubit in step.qubits]
        for position, run in enumerate(met):
            basis = bases[position : position + 1]
            if not basis or basis != run.basis:
                run.basis = basis
                run.open = run.end
        start = max(run.open for run in met)
        for qubit, run in zip(step.qubits, met, strict=True):
            needed.setdefault(qubit, start)
            run.open += 1
            run.end = max(run.end, start + beats)
    return {qubit: run.end for qubit, run in runs.items()}, needed


def _with_short_lives(circuit: Circuit) -> tuple[list[Step], list[int], list[Loop]]:
    """The steps in an order in which qubits start late and end early, the index that each had, and the loops.

    Authors tend to prepare all qubits at the top, and to measure them all at the bottom. No step passes the edge of a
    loop.
    """
    steps = circuit.steps
    edges = sorted({0, len(steps), *(edge for loop in circuit.loops for edge in (loop.start, loop.stop))})
    uses = Counter(bit for step in steps for bit in _bits(step))
    ordered: list[tuple[int, Step]] = []
    new_edges = {0: 0}
    for start, stop in pairwise(edges):
        part = _delayed(list(enumerate(steps[start:stop], start)), Counter())
        ordered += _delayed(part[::-1], uses)[::-1]
        new_edges[stop] = len(ordered)
    loops = [loop._replace(start=new_edges[loop.start], stop=new_edges[loop.stop]) for loop in circuit.loops]
    return [step for _, step in ordered], [index for index, _ in ordered], loops


def _bits(step: Step) -> Iterator[int]:
    yield from (literal >> 1 for literal in step.literals)
    if step.bit is not None:
        yield step.bit


def _delayed(steps: list[tuple[int, Step]], uses: Counter[int]) -> list[tuple[int, Step]]:
    """Hold back each qubit's first gates, for as long as they concern nothing else. Each step comes with its index.

    A measurement is such a gate if `uses` says that no other step names its bit.
    """
    result = []
    held: dict[int, list[tuple[int, Step]]] = defaultdict(list)
    started: set[int] = set()
    for index, step in steps:
        if started.issuperset(step.qubits):
            result.append((index, step))
        elif step.name == "barrier":  # it only keeps gates from merging, which it can do on each qubit apart
            for qubit in step.qubits:
                (result if qubit in started else held[qubit]).append((index, step._replace(qubits=(qubit,))))
        elif len(step.qubits) == 1 and step.guard is None and (step.bit is None or uses[step.bit] == 1):
            held[step.qubits[0]].append((index, step))
        else:
            for qubit in step.qubits:
                result += held.pop(qubit, ())
            started.update(step.qubits)
            result.append((index, step))
    for rest in held.values():
        result += rest
    return result
