"""Controls that wait: each is held back until a gate comes with which it does not commute.

On each qubit they form runs of one basis, within which they commute.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import repeat

from jaxroute._circuits.gates import CACHED_GATES, CONTROL, Gate
from jaxroute._model.progress import progress_of, tracked

_NO_BASES = repeat("")


class Run:
    __slots__ = ("basis", "members")

    def __init__(self, basis: str, first: int) -> None:
        self.basis = basis
        self.members = {first: None}  # indices of controls, as a set that keeps their order


def operands(gate: Gate) -> Iterator[tuple[int, str]]:
    """Each qubit, and the basis in which it is met. That is empty if the gate commutes with none."""
    return zip(gate.qubits, gate.bases or _NO_BASES)  # noqa: B905  # the keyword would double the time of this call


def is_plain_control(gate: Gate) -> bool:
    return gate.kind is CONTROL and gate.guard is None


def postpone_controls(gates: Iterable[Gate]) -> list[Gate]:
    """Make each control as late as it can be. Equal ones then meet and cancel, and more can be gathered."""
    kept = []
    waiting = Runs()
    for index, gate in enumerate(tracked(gates, progress_of("postponing controls"))):
        if is_plain_control(gate):
            waiting.add(index, gate)
        else:
            kept += waiting.take_before(gate)
            kept.append(gate)
    return kept + list(waiting.gates.values())


class Runs:
    """Controls in order, from which pairs of equal ones drop out."""

    def __init__(self) -> None:
        self.gates: dict[int, Gate] = {}
        self.on: dict[int, deque[Run]] = defaultdict(deque)
        self._equal: dict[frozenset[tuple[int, str]], list[int]] = defaultdict(list)  # indices, by their operands

    def add(self, index: int, control: Gate) -> None:
        """Indices must rise."""
        first = self.on[control.qubits[0]]
        second = self.on[control.qubits[1]]
        equal = self._equal[_either_way(control)]
        if equal and equal[-1] not in self.gates:  # it was taken, and so were the earlier ones
            equal.clear()
        if equal and equal[-1] in first[-1].members and equal[-1] in second[-1].members:
            earlier = equal.pop()
            _leave(first, -1, earlier)
            _leave(second, -1, earlier)
            del self.gates[earlier]
        else:
            equal.append(index)
            _enter(first, control.bases[0], index)
            _enter(second, control.bases[1], index)
            self.gates[index] = control

    def take_before(self, gate: Gate) -> list[Gate]:
        """Remove the controls that a gate cannot pass unchanged."""
        taken = []
        for qubit, basis in operands(gate):
            runs = self.on[qubit]
            while runs and (len(runs) > 1 or runs[0].basis != basis):
                taken += self.take(runs[0].members)
        return taken

    def take(self, indices: Iterable[int]) -> list[Gate]:
        """Remove some controls, and those that they cannot pass on their way to the front. Returns all in order."""
        taken = []
        stack = list(indices)
        while stack:
            index = stack.pop()
            if (gate := self.gates.get(index)) is None:
                continue
            first = self.on[gate.qubits[0]]
            second = self.on[gate.qubits[1]]
            if index not in first[0].members:
                stack += [index, *first[0].members]
            elif index not in second[0].members:
                stack += [index, *second[0].members]
            else:
                _leave(first, 0, index)
                _leave(second, 0, index)
                taken.append((index, self.gates.pop(index)))
        taken.sort()
        return [gate for _, gate in taken]

    def affected_by(self, qubit: int, basis: str) -> list[int]:
        """The indices of a qubit's controls, or none if all of them commute there with `basis`."""
        runs = self.on[qubit]
        if len(runs) == 1 and runs[0].basis == basis:
            return []
        return [index for run in runs for index in run.members]


def _leave(runs: deque[Run], end: int, index: int) -> None:
    """Take a control out of a qubit's first run (0) or its last (-1)."""
    members = runs[end].members
    del members[index]
    if not members:
        del runs[end]


def _enter(runs: deque[Run], basis: str, index: int) -> None:
    if runs and runs[-1].basis == basis:
        runs[-1].members[index] = None
    else:
        runs.append(Run(basis, index))


@lru_cache(maxsize=CACHED_GATES)
def _either_way(control: Gate) -> frozenset[tuple[int, str]]:
    return frozenset(operands(control))
