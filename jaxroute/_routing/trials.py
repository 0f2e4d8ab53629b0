"""Route a program several times, on other placements or with other priorities, and keep the best routing.

The number of trials follows from sizes alone, never from a clock, so the options and the seed fix the result.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from jaxroute._model.bound import lower_bound
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.options import Options
from jaxroute._model.progress import Progress, part, shares
from jaxroute._model.schedule import NO_BEAT
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram, check_reach
from jaxroute._preparation.tasks import Tasks, make_tasks

Run = Callable[[PlacedProgram, Options, Progress], Paths]

NEAR_BOUND = 1000  # a routing within one part in this many of the lower bound ends the trials
FEW_STEPS = 1 << 14  # larger routings are settled without a look at whether that can gain

# Up to these sizes, placements are judged by routing all of a program. Beyond them, by routing a share of it.
MOST_TASKS = 1 << 17
MOST_TASK_CELLS = 1 << 30
JUDGED_SHARE = 8

RESTART, REHEAT, REORDER = "restart", "reheat", "reorder"
MOST_TRIALS = 512  # for an effort of 1
WORK = 1 << 26  # for an effort of 1, in cells of routed paths
QUBIT_WORK = 128  # annealing one qubit takes about as long as routing this many cells
TREE_WORK = 4  # times as much, for a program with trees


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
        last_readout = NO_BEAT if self.paths.readouts is None else int(self.paths.readouts.max(initial=NO_BEAT))
        return max(int(self.ends.max(initial=0)), last_readout + self.placed.timing.y_beats * (last_readout != NO_BEAT))

    @property
    def can_settle(self) -> bool:
        """Whether an ancilla or a magic patch may be idle. A control must climb one beat, for its kink."""
        paths = self.paths
        if len(paths.cells) > FEW_STEPS or (paths.readouts is not None and (paths.readouts != NO_BEAT).any()):
            return True
        climbs = np.delete(np.diff(paths.beats), np.concatenate([paths.offsets[1:] - 2, paths.offsets[1:-1] - 1]))
        return bool(np.abs(climbs).sum() > self.placed.tasks.controls.sum())

    @property
    def score(self) -> tuple[int, int]:
        """Beats, and then the cells of all paths. Lower is better."""
        return self.beats, len(self.paths.cells)


def optimizes(options: Options) -> bool:
    return isinstance(options.placement, str) and options.placement == "optimize"


def candidates(placed: PlacedProgram, options: Options, progress: Progress) -> Iterator[PlacedProgram]:
    """The program as it is placed, and then on each other placement that is worth routing. Each is made on demand."""
    yield placed
    if not optimizes(options):
        return
    from jaxroute._routing.placement import Placer  # SciPy is slow to import, and the first routing may be enough

    for placement in Placer(placed).first_placements(placed.placement, options.seed, progress):
        yield from moved(placed, placement)


def is_judged_whole(placed: PlacedProgram) -> bool:
    return len(placed.tasks) <= min(MOST_TASKS, MOST_TASK_CELLS // placed.free.size)


def routings(placed: PlacedProgram, run: Run, options: Options, progress: Progress) -> Iterator[Routing]:
    """Route the program on each of its candidate placements, or only its start if it is too large for that."""
    sample = placed if is_judged_whole(placed) else _start_of(placed)
    refusals, count = [], 0
    for count, other in enumerate(candidates(placed, options, part(progress, 0.3, 0.8)), 1):
        tried = other if sample is placed else replace(sample, placement=other.placement)
        try:
            paths = run(tried, options, part(progress, 0, 0.3) if count == 1 else part(progress, 0.8, 1))
        except JaxrouteError as refusal:  # on a drawn layout, a placement can leave a path no room for its kink
            refusals.append(refusal)
        else:
            yield Routing(tried, paths)
    if len(refusals) == count:
        raise refusals[0]


def choose(routings: Iterable[Routing]) -> Routing:
    """The first with the best score. Takes no more once one is near the lower bound."""
    routings = iter(routings)
    best = next(routings)
    enough = _few_enough_beats(best.placed)
    while best.beats > enough and (other := next(routings, None)) is not None:
        best = min(best, other, key=lambda routing: routing.score)
    return best


def refine(best: Routing, run: Run, options: Options, reorders: bool, progress: Progress) -> Routing:
    """Spend the option `effort` on further trials. Never returns a worse routing than it was given."""
    from jaxroute._routing.placement import OBJECTIVES, Placer

    tasks, placer, enough = best.placed.tasks, Placer(best.placed), _few_enough_beats(best.placed)
    winner = None  # the objective of the last trial that gained
    for number, (trial, report) in enumerate(shares(_plan(best, options, reorders), progress)):
        if best.beats <= enough:
            break
        objective, seed = OBJECTIVES[number % len(OBJECTIVES)], [options.seed, number + 1]
        if trial == REORDER:
            others = [replace(best.placed, tasks=_reordered(tasks, seed))]
        else:
            objective = (winner or objective) if trial == REHEAT else objective
            placement = placer.annealed(best.placed.placement, objective, seed, part(report, 0, 0.5), trial == REHEAT)
            others = moved(best.placed, placement)
        for other in others:
            with suppress(JaxrouteError):
                routing = Routing(other, run(other, options, part(report, 0.5, 1)))
                if routing.score < best.score:
                    best, winner = routing, objective
    return best


def _few_enough_beats(placed: PlacedProgram) -> int:
    """The lower bound does not count the second beat that any path with a kink takes."""
    bound = lower_bound(placed.program, placed.layout, placed.timing, placed.commute).beats
    return max(bound + bound // NEAR_BOUND, 2 * bool(placed.tasks.controls.any()))


def _start_of(placed: PlacedProgram) -> PlacedProgram:
    start = placed.program.prefix(placed.tasks.instructions[min(len(placed.tasks) // JUDGED_SHARE, MOST_TASKS)])
    return replace(placed, program=start, tasks=make_tasks(start, placed.timing))


def moved(placed: PlacedProgram, placement: np.ndarray) -> list[PlacedProgram]:
    """The program on another placement, unless that is the same or cuts an operand off."""
    if not np.array_equal(placement, placed.placement):
        with suppress(JaxrouteError):
            check_reach(other := replace(placed, placement=placement))
            return [other]
    return []


def _plan(routing: Routing, options: Options, reorders: bool) -> list[str]:
    """The trials of refinement, from coarse to fine."""
    placed = routing.placed
    work = len(routing.paths.cells) * (1 + placed.free.size / (1 << 15))
    work *= TREE_WORK if (placed.tasks.leaves > 2).any() else 1
    work += QUBIT_WORK * min(len(placed.placement), len(placed.tasks.qubits.values))
    count = int(options.effort * min(MOST_TRIALS, 8 + len(placed.tasks) // 8, WORK / max(work, 1)))
    orders = count // 4 if reorders else 0
    if not optimizes(options):
        return [REORDER] * orders
    restarts = -(-count // 4)
    return [RESTART] * restarts + [REHEAT] * (count - restarts - orders) + [REORDER] * orders


@dataclass(frozen=True, eq=False, kw_only=True)
class _NoisyTasks(Tasks):
    noisy_chains: np.ndarray

    @property
    def chains(self) -> np.ndarray:
        return self.noisy_chains


def _reordered(tasks: Tasks, seed: list[int]) -> Tasks:
    """The tasks with priorities that are a little off, so that near ties fall another way."""
    noise = np.random.SeedSequence(seed).generate_state(len(tasks)) % 3
    parts = {field.name: getattr(tasks, field.name) for field in fields(Tasks)}
    return _NoisyTasks(**parts, noisy_chains=tasks.chains + noise)
