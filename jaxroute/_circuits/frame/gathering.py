"""Gather commuting controls that share an operand into one, which meets that qubit once."""

from collections import defaultdict
from dataclasses import dataclass

from jaxroute._circuits.frame.runs import is_plain_control, operands
from jaxroute._circuits.gates import Gate, Kind
from jaxroute._model.progress import progress_of, tracked

FEWEST_GATHERED = 3  # two paths can meet a qubit in one beat as they are, and need no fork
MOST_GATHERED = 32
SLACK = 1  # in steps of the circuit's depth: how much later than the first target another may be ready

_TIMED = frozenset([Kind.CONTROL, Kind.ROTATION, Kind.H, Kind.S])  # each is a step of depth


@dataclass(slots=True)
class _Group:
    members: list[int]  # indices of controls; the others move to the place of the first
    qubits: list[int]
    depth: int  # the steps before the first
    shared: int | None = None  # the qubit that they share, once there are two


@dataclass(slots=True)
class _Qubit:
    """The run of gates in one basis that a qubit has met last."""

    basis: str = ""
    before: int = -1  # the index of the last gate before the run
    last: int = -1  # and of the last gate in it
    end: int = 0  # the depth at which the run ends
    group: _Group | None = None  # within the run


def gather_controls(gates: list[Gate]) -> list[Gate]:
    """Only a control whose other qubit is ready in time joins a group, so that no target waits for a late one."""
    qubits: dict[int, _Qubit] = defaultdict(_Qubit)
    groups: list[_Group] = []  # those that are large enough
    for index, gate in enumerate(tracked(gates, progress_of("gathering controls"))):
        depth = 0
        for qubit, basis in operands(gate):
            run = qubits[qubit]
            if not basis or basis != run.basis:
                run.basis = basis
                run.before = run.last
                run.group = None
            run.last = index
            if run.end > depth:
                depth = run.end
        if is_plain_control(gate):
            control, target = gate.qubits
            first = qubits[control]
            second = qubits[target]
            if group := _join(index, control, first, target, second) or _join(index, target, second, control, first):
                if len(group.members) == FEWEST_GATHERED:
                    groups.append(group)
                continue
            first.group = second.group = _Group([index], [control, target], depth)
        end = depth + (gate.kind in _TIMED)
        for qubit in gate.qubits:
            qubits[qubit].end = end
    return _regrouped(gates, groups)


def _join(index: int, shared: int, shared_run: _Qubit, target: int, target_run: _Qubit) -> _Group | None:
    """Add a control to the group on the qubit `shared`, if there is one that it may join."""
    group = shared_run.group
    if (
        group is None
        or group.shared not in (None, shared)
        or shared_run.basis == "Y"
        or len(group.members) == MOST_GATHERED
        or target in group.qubits
        or target_run.before >= group.members[0]
        or target_run.end > group.depth + SLACK
    ):
        return None
    group.members.append(index)
    group.qubits.append(target)
    group.shared = shared
    target_run.end = max(target_run.end, group.depth) + 1
    return group


def _regrouped(gates: list[Gate], groups: list[_Group]) -> list[Gate]:
    kept: list[Gate | None] = list(gates)
    for group in groups:
        bases: dict[int, str] = {}
        for index in group.members:
            bases.update(operands(gates[index]))
            kept[index] = None
        qubits = tuple(sorted(bases, key=lambda qubit: qubit != group.shared))
        first = group.members[0]
        kept[first] = gates[first]._replace(qubits=qubits, bases="".join(map(bases.__getitem__, qubits)))
    return [gate for gate in kept if gate is not None]
