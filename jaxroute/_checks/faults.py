"""How a broken rule is reported."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from jaxroute._model.errors import VerificationError
from jaxroute._model.schedule import Schedule

RULES = {
    1: "paths and holds",
    2: "no voxel twice",
    3: "kink parity",
    4: "program order",
    5: "magic states",
    6: "trees",
    7: "reaction time",
    8: "readouts",
    9: "one machine",
    10: "closed frames",
    11: "recalled outcomes",
    12: "independent samples",
}


def fail(schedule: Schedule, instruction: int, rule: int, fault: str) -> NoReturn:
    raise VerificationError(f"{schedule.program.describe(instruction)} breaks rule {rule} ({RULES[rule]}): {fault}.")


def forbid(
    schedule: Schedule, bad: np.ndarray, instructions: np.ndarray, rule: int, fault: Callable[[int], str]
) -> None:
    """Fail if any item is `bad`. `instructions` owns the items, and `fault` describes one from its position."""
    if bad.any():
        items = np.flatnonzero(bad)
        item = int(items[instructions[items].argmin()])
        fail(schedule, int(instructions[item]), rule, fault(item))


def spot(coordinates: np.ndarray) -> str:
    """A cell or a voxel, for a message."""
    return str(tuple(coordinates.tolist()))
