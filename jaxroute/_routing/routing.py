"""The result of a method on one placement, as trials compare it and as settling changes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxroute._model.schedule import NO_BEAT
from jaxroute._preparation.paths import Paths, count_beats
from jaxroute._preparation.placed import PlacedProgram

FEW_STEPS = 1 << 14  # larger routings are settled without a look at whether that can gain


@dataclass(frozen=True, eq=False)
class Routing:
    """The paths that a method has found on one placement."""

    placed: PlacedProgram
    paths: Paths

    def over_paths(self, extreme: np.ufunc) -> np.ndarray:
        """(paths,): the least or the greatest beat of each one's edges."""
        edges = np.stack([self.paths.offsets[:-1], self.paths.offsets[1:] - 1], axis=1).ravel()
        return extreme.reduceat(self.paths.beats, edges)[::2]

    @property
    def ends(self) -> np.ndarray:
        """(paths,): the last beat that each takes, plus one."""
        return self.over_paths(np.maximum) + self.placed.tasks.durations[self.paths.tasks]

    @cached_property
    def beats(self) -> int:
        return count_beats(self.placed, self.paths)

    @property
    def can_settle(self) -> bool:
        """Whether an ancilla or a magic patch may be idle. A control must climb one beat, for its kink."""
        paths = self.paths
        if len(paths.cells) > FEW_STEPS or (paths.readouts is not None and (paths.readouts != NO_BEAT).any()):
            return True
        # The last beat of a path is not used, so neither the step to it nor the step from it is a climb.
        unused = np.concatenate([paths.offsets[1:] - 2, paths.offsets[1:-1] - 1])
        climbs = np.delete(np.diff(paths.beats), unused)
        return bool(np.abs(climbs).sum() > self.placed.tasks.controls.sum())

    @property
    def score(self) -> tuple[int, int]:
        """Beats, and then the cells of all paths. Lower is better."""
        return self.beats, len(self.paths.cells)
