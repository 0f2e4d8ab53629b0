"""Conditions (rule 7) and readouts (rule 8) wait for what they depend on, through the Pauli frame too."""

from collections.abc import Callable

import numpy as np

from jaxroute._checks.faults import fail, forbid
from jaxroute._model.errors import VerificationError
from jaxroute._model.instructions import MEANINGS, READS_OUT, Op
from jaxroute._model.schedule import Schedule
from jaxroute._model.waits import TRACKED_READOUTS, Frame, Instruction, acting_instructions

_REPORT_EVERY = 1 << 14


def check_reaction(
    schedule: Schedule, starts: np.ndarray, ends: np.ndarray, met: np.ndarray, report: Callable[[float], None]
) -> None:
    """Each instruction's paths or hold lie in the beats `starts:ends`, and it meets its operands at `met`."""
    program = schedule.program
    program.effects("verified")
    _check_own_trees(schedule, ends)
    if not program.conditions.values.size and not READS_OUT[program.ops].any():
        return None
    # The truth lies between the cautious frame and the other. They differ less, the more readouts they track.
    tracked = TRACKED_READOUTS
    while True:
        try:
            return _Replay(schedule, Frame(program, tracked, cautious=True), starts, ends, met).run(report)
        except VerificationError:
            pass
        _Replay(schedule, Frame(program, tracked, cautious=False), starts, ends, met).run(report)
        tracked *= 8


def _check_own_trees(schedule: Schedule, ends: np.ndarray) -> None:
    earliest = ends + schedule.timing.reaction

    def fault(index: int) -> str:
        waits = f"its readout starts at beat {schedule.readouts[index]} and must wait for beat {earliest[index]}"
        return f"{waits}: its own outcome is known from beat {ends[index]}"

    early = READS_OUT[schedule.program.ops] & (schedule.readouts < earliest)
    forbid(schedule, early, np.arange(len(ends)), 8, fault)


class _Replay:
    def __init__(self, schedule: Schedule, frame: Frame, starts: np.ndarray, ends: np.ndarray, met: np.ndarray) -> None:
        self.schedule, self.frame, self.timing = schedule, frame, schedule.timing
        self.starts, self.ends, self.met = starts, ends, met
        self.durations = schedule.program.durations(schedule.timing).tolist()
        self.waiting: dict[int, tuple[int, int]] = {}  # of a qubit: a conditional without voxels, and when it can run

    def run(self, report: Callable[[float], None]) -> None:
        for count, instruction in enumerate(acting_instructions(self.schedule.program)):
            decided = self._wait(instruction) if instruction.outcomes else None
            if self.durations[instruction.position]:
                self._occupy(instruction)
            readout_end = self._read_out(instruction) if MEANINGS[instruction.op].reads_out else 0
            self.frame.apply(instruction, self.ends.item(instruction.position), decided, readout_end)
            if count % _REPORT_EVERY == 0:
                report(instruction.position / len(self.ends))

    def _wait(self, instruction: Instruction) -> int:
        """Check that a conditional instruction waits. Returns when its condition is known."""
        index, frame = instruction.position, self.frame
        outcome = max(instruction.outcomes, key=frame.known.__getitem__)
        decided = frame.known[outcome]
        earliest = decided + self.timing.reaction
        if self.durations[index]:
            if (start := self.starts.item(index)) < earliest:
                fault = f"the outcome of instruction {outcome}, with its Pauli frame, is known from beat {decided}"
                fail(self.schedule, index, 7, f"it starts at beat {start} and must wait for beat {earliest}: {fault}")
        elif instruction.op != Op.XOR:
            for qubit in instruction.qubits:
                frame.left[qubit] = max(frame.left[qubit], decided)  # a later measurement of it must wait too
                if earliest > self.waiting.get(qubit, (0, 0))[1]:
                    self.waiting[qubit] = index, earliest
        return decided

    def _occupy(self, instruction: Instruction) -> None:
        index, left = instruction.position, self.frame.left
        for slot, qubit in enumerate(instruction.qubits, instruction.first_slot):
            beat, (conditional, earliest) = self.met.item(slot), self.waiting.get(qubit, (0, 0))
            if beat < earliest:
                fault = f"the conditional instruction {conditional} before it cannot run until beat {earliest}"
                fail(self.schedule, index, 7, f"it meets qubit {qubit} at beat {beat}, and {fault}")
            left[qubit] = max(left[qubit], beat + self.durations[index])

    def _read_out(self, instruction: Instruction) -> int:
        """Check that a readout waits for the frame. Returns its end."""
        start, known = self.schedule.readouts.item(instruction.position), self.frame.sign_known(instruction)
        if start < (earliest := known + self.timing.reaction):
            waits = f"its readout starts at beat {start} and must wait for beat {earliest}"
            cause = f"an earlier correction that may anticommute with it is known from beat {known}"
            fail(self.schedule, instruction.position, 8, f"{waits}: {cause}")
        return start + self.timing.y_beats
