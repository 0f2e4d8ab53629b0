"""A policy of one's own: which ready instruction goes first, and which cells the search avoids."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxroute._model.calls import check_callback, public_class
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.layout import Layout

MAX_PENALTY = 1_000_000


class TaskFeatures(NamedTuple):
    """An instruction at the moment when it becomes ready, as a `priority` sees it. Each is an int32 scalar.

    Attributes:
        height: The first beat in which it may start and all its qubits are free.
        chain: The beats of the longest chain of instructions that starts with it.
        distance: Between its operands, in cells: the height plus the width of the box round them.
        index: Its place in the program.
        operands: How many qubits it acts on.
        magic: 1 if it takes a magic state, and otherwise 0.
    """

    height: Any
    chain: Any
    distance: Any
    index: Any
    operands: Any
    magic: Any


@public_class
@dataclass(frozen=True, eq=False)
class CustomPriority:
    """`function(task, parameters)`: a jnp function with a pytree of parameters that `tune` can search.

    Args:
        function: Gives one number for the `TaskFeatures` of a ready instruction. The lowest goes first.
        parameters: Its second argument. New values compile nothing.

    >>> priority = CustomPriority(lambda task, share: task.height - share * task.chain, 0.5)
    >>> priority(TaskFeatures(height=7, chain=4, distance=2, index=0, operands=2, magic=0))
    5.0
    """

    function: Callable[[TaskFeatures, Any], Any]
    parameters: Any

    def __post_init__(self) -> None:
        check_callback("the priority's function", self.function, "task", "parameters")

    def __call__(self, task: TaskFeatures) -> Any:
        return self.function(task, self.parameters)


@public_class
@dataclass(frozen=True, eq=False)
class CustomPenalty:
    """`function(layout, parameters)`: a penalty for any layout, with a pytree of parameters that `tune` can search.

    Args:
        function: Gives an array of the layout's shape, of numbers from 0. They are rounded to whole numbers.
        parameters: Its second argument. New values compile nothing.

    >>> CustomPenalty(lambda layout, size: size * (layout.cells == ord("M")), 1.8)(Layout(["Q.M"])).tolist()
    [[0.0, 0.0, 2.0]]
    """

    function: Callable[[Layout, Any], Any]
    parameters: Any

    def __post_init__(self) -> None:
        check_callback("the penalty's function", self.function, "layout", "parameters")

    def __call__(self, layout: Layout) -> np.ndarray:
        return np.rint(np.asarray(self.function(layout, self.parameters), np.float64))


def penalty_cells(penalty: Any, layout: Layout) -> np.ndarray:
    """(rows, columns) int32, from an array or from a function of the layout."""
    try:
        cells = np.asarray(penalty(layout) if callable(penalty) else penalty)
    except Exception as error:
        raise JaxrouteError(
            f"the penalty gave no array for {layout.name}, but {shorten(error, 200)}. "
            "Give a concrete array of the layout's shape, or a function of the layout that returns one."
        ) from error
    if cells.shape != layout.shape or cells.dtype.kind not in "biuf":
        given = f"has shape {cells.shape}" if cells.ndim and cells.dtype.kind in "biuf" else f"is {shorten(penalty)}"
        raise JaxrouteError(
            f"the penalty {given}, and {layout.name} has shape {layout.shape}. Give a whole number for each cell."
        )
    numbers = cells.astype(np.float64)
    is_usable = (numbers >= 0) & (numbers <= MAX_PENALTY) & (numbers == np.rint(numbers))
    if not is_usable.all():
        row, column = np.argwhere(~is_usable)[0].tolist()
        raise JaxrouteError(
            f"the penalty is {numbers[row, column]:g} on cell ({row}, {column}). "
            f"Use whole numbers from 0 to {MAX_PENALTY:,}."
        )
    return cells.astype(np.int32)
