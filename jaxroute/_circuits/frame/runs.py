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
        equal = self._equal[_either_way(control)]
        if equal and equal[-1] not in self.gates:  # it was taken, and so were the earlier ones
            equal.clear()
        if equal and self._blocking(equal[-1], end=-1) is None:
            self._remove(equal.pop(), end=-1)
            return
        equal.append(index)
        self.gates[index] = control
        for qubit, basis in operands(control):
            runs = self.on[qubit]
            if runs and runs[-1].basis == basis:
                runs[-1].members[index] = None
            else:
                runs.append(Run(basis, index))

    def take_before(self, gate: Gate) -> list[Gate]:
        """Remove the controls that a gate cannot pass unchanged."""
        taken = []
        for qubit, basis in operands(gate):
            runs = self.on[qubit]
            while runs and (len(runs) > 1 or runs[0].basis != basis):
                taken += self.take(list(runs[0].members))
        return taken

    def take(self, indices: list[int]) -> list[Gate]:
        """Remove some controls, and those that they cannot pass on their way to the front. Returns all in order."""
        taken = {}
        stack = list(indices)
        while stack:
            if stack[-1] in taken:
                stack.pop()
            elif blocking := self._blocking(stack[-1], end=0):
                stack += blocking.members
            else:
                index = stack.pop()
                taken[index] = self._remove(index, end=0)
        return [taken[index] for index in sorted(taken)]

    def affected_by(self, qubit: int, basis: str) -> list[int]:
        """The indices of a qubit's controls, or none if all of them commute there with `basis`."""
        runs = self.on[qubit]
        if len(runs) == 1 and runs[0].basis == basis:
            return []
        return [index for run in runs for index in run.members]

    def _blocking(self, index: int, end: int) -> Run | None:
        """A run that keeps a control from the front (0) or from the back (-1)."""
        for qubit in self.gates[index].qubits:
            run = self.on[qubit][end]
            if index not in run.members:
                return run
        return None

    def _remove(self, index: int, end: int) -> Gate:
        gate = self.gates.pop(index)
        for qubit in gate.qubits:
            runs = self.on[qubit]
            del runs[end].members[index]
            if not runs[end].members:
                del runs[end]
        return gate


@lru_cache(maxsize=CACHED_GATES)
def _either_way(control: Gate) -> frozenset[tuple[int, str]]:
    return frozenset(operands(control))
