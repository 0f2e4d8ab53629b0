"""What the loop reports, in the terms of the program: why it has failed, how it can go on, and its readouts."""

import numpy as np

from jaxroute._core import driving
from jaxroute._core.driving import Report
from jaxroute._core.plane import Padding
from jaxroute._core.problem import Problem
from jaxroute._core.state import Cause, State
from jaxroute._core.tree import empty_tree
from jaxroute._core.xla import bucket, table
from jaxroute._model.errors import JaxrouteError
from jaxroute._preparation.layered_tree import layered_tree
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram

FEWEST_NODES = 256  # of room for a tree from the host, so that nearly all share a compilation

MISUSES = {
    Cause.BAD_COSTS: "the costs are not all positive numbers. Add a constant, or clip them.",
    Cause.NOT_READY: (
        "a step was given an instruction that was not ready, or a path for a tree. Take one from core.ready."
    ),
}


def check_routed(placed: PlacedProgram, report: Report) -> None:
    """Raise if the loop has given up, and say why."""
    cause = Cause(int(report.failure.cause))
    if cause == Cause.NONE:
        return
    if cause in MISUSES:
        raise JaxrouteError(f"{placed.program.name}: {MISUSES[cause]}")
    task = int(report.failure.task)
    placed.check_end(task, int(report.beats))
    place = placed.describe(task)
    needs_kink = placed.tasks.needs_kink[task]
    if needs_kink and placed.tasks.leaves[task] == 2:
        raise JaxrouteError(
            f"{place}: it needs a kink, and its only path on {placed.layout.name} is straight, with no room to bend or "
            "twist. Draw a free cell (.) beside the path, or turn a patch."
        )
    need = "the kink beside its control" if needs_kink else "its magic state"
    raise JaxrouteError(
        f"{place}: no tree was found on {placed.layout.name} that reaches all its operands and leaves room for {need}. "
        "Draw more free cells (.) round its operands, or place them elsewhere."
    )


def recover(placed: PlacedProgram, problem: Problem, padding: Padding, state: State) -> State | None:
    """Go on from a control for which the loop has found no room, with a tree that the host searches.

    The new state's log holds the old paths and that tree, and the old state is used up. It is None, and the old state
    is left as it is, for any other failure, and if the host finds no tree either.
    """
    report = driving.report(state)
    task = int(report.failure.task)
    if int(report.failure.cause) != Cause.NO_ROUTE or not placed.tasks.needs_kink[task]:
        return None
    found = layered_tree(placed, task)
    if found is None:
        return None
    size = len(found.cells)
    paths = int((found.parents != np.arange(size) - 1).sum())
    if not report.log.has_room(driving.LogSizes(paths, size + paths)):
        return None
    room = bucket(size + 1, FEWEST_NODES)
    tree = empty_tree(np, 1)._replace(
        cells=table(padding.inward[found.cells], room),
        parents=table(found.parents, room),
        beats=table(found.beats, room),
        size=table(np.int32(size)),
    )
    return driving.lay_tree(problem, state, tree)


def with_readouts(placed: PlacedProgram, paths: Paths, report: Report) -> Paths:
    """The paths of a finished routing, with what the loop knows of its magic states."""

    def by_task(column: object) -> np.ndarray | None:
        return None if column is None else np.array(np.asarray(column)[: len(placed.tasks)])

    return paths._replace(readouts=by_task(report.readouts), grown=by_task(report.grown))
