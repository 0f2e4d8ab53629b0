"""Shows that all further rounds of a loop will apply the gates of the round that has just run.

The interpreter is deterministic, so a round's gates depend only on the variables that it reads before it writes them.
If those hold at its end what they held at its start, the next round begins as this one did, and so do all after it.

A counter keeps that from being so, though the gates may never use it. Where a loop would be refused for its length,
the variables that change are therefore given the value `Untracked`, and only a real use of one brings the refusal.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from jaxroute._circuits.limits import TooLong


class Untracked(TooLong):
    """The value of a variable that rounds which were not run would have changed. Reading the variable raises it."""

    def __init__(self, refusal: TooLong | str, place: int = 0) -> None:
        super().__init__(str(refusal))  # a copy is made from this text alone, and then given its place
        self.place = place


@dataclass
class Round:
    inputs: dict[Any, Any] = field(default_factory=dict)  # variables read before any write, with the values read
    written: set[Hashable] = field(default_factory=set)

    def changed_inputs(self) -> list[Any]:
        """The variables through which this round affects the next."""
        tracked = ((variable, value) for variable, value in self.inputs.items() if not isinstance(value, Untracked))
        return [variable for variable, value in tracked if variable.peek() != value]


class Trace:
    """Variables tell it of each use, and it keeps those of every round that is running."""

    def __init__(self) -> None:
        self._rounds: list[Round] = []  # the innermost last

    def note_read(self, variable: Hashable, value: Any) -> None:
        if self._rounds and variable not in self._rounds[-1].written:
            self._rounds[-1].inputs.setdefault(variable, value)

    def note_write(self, variable: Hashable) -> None:
        if self._rounds:
            self._rounds[-1].written.add(variable)

    def begin_round(self) -> None:
        self._rounds.append(Round())

    def end_round(self) -> Round:
        """What the round has used, the round around it has used too."""
        ended = self._rounds.pop()
        if self._rounds:
            for variable, value in ended.inputs.items():
                self.note_read(variable, value)
            self._rounds[-1].written |= ended.written
        return ended
