"""When each gate of a list could start, if nothing but its qubits and bits held it up."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple


class Job(NamedTuple):
    qubits: tuple[int, ...]
    duration: int
    reads_bits: bool = False
    writes_bits: bool = False


def start_times(jobs: Iterable[Job]) -> list[int]:
    """A stable sort by these times gives an equal circuit.

    A job that writes a bit stays after all that read or write any bit, and one that reads stays after all that write.
    """
    free: dict[int, int] = defaultdict(int)  # from when each qubit is
    last_read = last_write = 0
    starts = []
    for qubits, duration, reads_bits, writes_bits in jobs:
        start = max(map(free.__getitem__, qubits), default=0)
        if writes_bits:
            start = last_write = max(start, last_write, last_read)
        elif reads_bits:
            start = max(start, last_write)
            last_read = max(last_read, start)
        for qubit in qubits:
            free[qubit] = start + duration
        starts.append(start)
    return starts


def in_order_of(starts: list[int]) -> list[int]:
    """The indices, sorted by their times."""
    return sorted(range(len(starts)), key=starts.__getitem__)
