"""Choose what takes the place of each rotation that is no multiple of pi/4, and lay that out as gates."""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxroute._circuits.approximation import Approximation, approximation
from jaxroute._circuits.gates import CACHED_GATES, Gate, Kind
from jaxroute._circuits.limits import MAX_GATES, too_many_gates
from jaxroute._circuits.ordering import Job, in_order_of, start_times
from jaxroute._model.options import Options
from jaxroute._model.progress import progress_of, tracked
from jaxroute._synthesis import Word, mixture, typical_t_count

_BEATS_A_T = 2  # about: its merge, and the reaction before the next can be read out
_BEATS_AROUND_A_STEP = 4  # about: two controls, and the wait for the outcome


class Replacement(NamedTuple):
    """What one rotation becomes: perhaps a projective step on an ancilla, and then a word on its own qubits."""

    word: Word | Approximation
    error: float  # of the rotation, as its synthesis defines that
    distance: float  # of this one sample from the rotation, in operator norm
    step: Word | None = None
    failed: bool = False  # the outcome that was drawn for the step
    ancilla: int = 0  # the qubit of the step

    @property
    def t_count(self) -> int:
        return self.word.t_count + (self.step.t_count if self.step else 0)


class Synthesis(NamedTuple):
    gates: list[Gate]  # still with their rotations. If there are ancillas, the gates are in order of time.
    replacements: list[Replacement]  # one for each gate with a `rest`, in their order
    ancillas: int = 0
    width: int = 0  # how many rotations run side by side, on average, where any does


def synthesise(gates: list[Gate], qubits: int, options: Options, sample: int) -> Synthesis:
    """The draws depend on the seed and on `sample` alone. Ancillas are numbered from `qubits`."""
    places = [place for place, gate in enumerate(gates) if gate.rest]
    if not places:
        return Synthesis(gates, [])
    precision = float(options.precision)
    # An H stands between each two T gates.
    if 2 * sum(typical_t_count(gates[place].rest, precision, options.synthesis) for place in places) > MAX_GATES:
        raise too_many_gates(f"{len(places):,} rotations at precision {precision:g}")
    generator = random.Random(f"{options.seed} {sample}")
    chosen = {
        place: _replacement(gates[place], precision, options.synthesis, generator)
        for place in tracked(places, progress_of("synthesising"))
    }
    jobs = [_job(gate, chosen.get(place)) for place, gate in enumerate(gates)]
    starts = start_times(jobs)
    stepped = [place for place in places if chosen[place].step]
    width = _mean_width([(starts[place], jobs[place].duration) for place in stepped or places])
    if not stepped:
        return Synthesis(gates, list(chosen.values()), width=width)

    # An ancilla serves its steps in the order of the program, so that has to be the order of time.
    order = in_order_of(starts)
    ancillas = _Ancillas(min(options.synthesis_ancillas or width, len(stepped)))
    for place in order:
        needs_one = place in chosen and chosen[place].step is not None
        if (ancilla := ancillas.run(jobs[place], needs_one)) is not None:
            chosen[place] = chosen[place]._replace(ancilla=qubits + ancilla)
    replacements = [chosen[place] for place in order if place in chosen]
    return Synthesis([gates[place] for place in order], replacements, ancillas.used, width)


def _replacement(rotation: Gate, precision: float, method: str, generator: random.Random) -> Replacement:
    if method == "unitary":
        word = approximation(rotation.eighths, rotation.rest, precision)
        return Replacement(word, word.error, word.error)
    # A step under a guard may not run, and then there would be no outcome to assume.
    choices = mixture(rotation.eighths, rotation.rest, precision, method if rotation.guard is None else "mixed")
    drawn = choices.draw(generator)
    return Replacement(drawn.word, choices.error, drawn.distance, drawn.step, drawn.failed)


def _job(gate: Gate, replacement: Replacement | None) -> Job:
    if replacement is not None:
        duration = _BEATS_A_T * replacement.t_count + _BEATS_AROUND_A_STEP * (replacement.step is not None)
    elif gate.kind is Kind.ROTATION:
        duration = _BEATS_A_T * (gate.eighths % 2)
    else:
        duration = int(gate.kind is Kind.CONTROL)
    return Job(gate.qubits, duration, gate.guard is not None, gate.kind in (Kind.MEASURE, Kind.TEST))


def _mean_width(spans: list[tuple[int, int]]) -> int:
    """Of spans with a start and a duration: their total length, over the time that they cover."""
    covered = reached = 0
    for start, duration in sorted(spans):
        covered += max(start + duration - max(start, reached), 0)
        reached = max(reached, start + duration)
    return math.ceil(sum(duration for _, duration in spans) / covered) if covered else 0


class _Ancillas:
    """List scheduling of jobs that come in order of time."""

    def __init__(self, most: int) -> None:
        self.used = 0
        self._free = np.zeros(most, np.int64)  # from when each ancilla is
        self._qubit_free: dict[int, int] = defaultdict(int)
        self._last: dict[int, int] = {}  # the ancilla that served each qubit last

    def run(self, job: Job, needs_one: bool) -> int | None:
        """Returns the job's ancilla, if it needs one."""
        start = max(map(self._qubit_free.__getitem__, job.qubits), default=0)
        ancilla = None
        if needs_one:
            ancilla = self._choose(job.qubits, start)
            start = max(start, int(self._free[ancilla]))
            self._free[ancilla] = start + job.duration
            self._last.update(dict.fromkeys(job.qubits, ancilla))
            self.used = max(self.used, ancilla + 1)
        for qubit in job.qubits:
            self._qubit_free[qubit] = start + job.duration
        return ancilla

    def _choose(self, qubits: tuple[int, ...], ready: int) -> int:
        """An ancilla that keeps to a few qubits can be placed near them. A new one is the last resort."""
        for qubit in qubits:
            if qubit in self._last and self._free[self._last[qubit]] <= ready:
                return self._last[qubit]
        earliest = int(self._free[: max(self.used, 1)].argmin())
        return earliest if self._free[earliest] <= ready or self.used == len(self._free) else self.used


def expand_phases(synthesis: Synthesis) -> list[Gate]:
    """The gates in H, X, CX and phases that are multiples of pi/4. Every rotation must be about one Z."""
    expanded: list[Gate] = []
    replacements = iter(synthesis.replacements)
    for gate in tracked(synthesis.gates, progress_of("expanding rotations")):
        if not gate.rest:
            expanded.append(gate)
            continue
        replacement = next(replacements)
        if replacement.step is not None:
            on_ancilla = spelt(replacement.step, gate._replace(qubits=(replacement.ancilla,)))
            expanded += projective_step(gate, replacement, between_controls(gate, replacement.ancilla, on_ancilla))
        expanded += spelt(replacement.word, gate)
    return expanded


def spelt(word: Word | Approximation, phase: Gate) -> list[Gate]:
    """A word in H, X and phases, in the place of a rotation of one qubit."""
    return [_letter(letter, phase.qubits, phase.guard, phase.step) for letter in word.gates]


@lru_cache(maxsize=CACHED_GATES)
def _letter(letter: tuple[str, int], qubits: tuple[int, ...], guard: int | None, step: int) -> Gate:
    name, eighths = letter
    if name == "h":
        return Gate(Kind.H, qubits, "", guard, step)
    bases, eighths = ("X", 4) if name == "x" else ("Z", eighths)
    return Gate(Kind.ROTATION, qubits, bases, guard, step, eighths)


def between_controls(rotation: Gate, ancilla: int, on_ancilla: Iterable[Gate]) -> list[Gate]:
    """The rotation's product P flips the ancilla before and after, so that the ancilla's Z acts as P Z."""
    controls = [
        Gate(Kind.CONTROL, (qubit, ancilla), basis + "X", step=rotation.step)
        for qubit, basis in zip(rotation.qubits, rotation.bases, strict=True)
    ]
    return [*controls, *on_ancilla, *controls]


def projective_step(rotation: Gate, replacement: Replacement, body: Iterable[Gate]) -> Iterator[Gate]:
    ancilla = (replacement.ancilla,)
    yield Gate(Kind.PREPARE, ancilla, step=rotation.step)
    yield from body
    yield Gate(Kind.MEASURE, ancilla, "Z", step=rotation.step)
    # The ancilla is prepared anew in either branch, and so need not wait.
    yield Gate(Kind.ASSUME, rotation.qubits, step=rotation.step, outcome=int(replacement.failed))
