"""The machines among which an estimate chooses. A design is a variant of the circuit, a layout and a supply."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from jaxroute._estimates.loads import Load
from jaxroute._estimates.machines import least_distance
from jaxroute._estimates.supplies import Supply
from jaxroute._estimates.target import Target
from jaxroute._estimates.variants import Variant
from jaxroute._model.layout import COUNTED, Layout, generated_layout
from jaxroute._model.options import Options, is_drawn

FACTORY_STEP = 1.4  # from one number of factories to the next
WIDEST_MARGIN = 3  # of M cells around the qubits
SHARING_BLOCKS = {"cultivation": (1, 2, 4, 8), "distillation": (1, 2, 4)}  # how many may feed one F cell
SUPPLIES_OF_A_KIND = 3
SMALL_PLANE = 16  # cells a side, up to which the router compiles once anyway
LARGEST_SHARED_PLANE = 64  # rows. On a larger one, routing takes longer than compiling.

Counted = Callable[[int, int], Layout]  # from the qubits and the factories


class Design(NamedTuple):
    variant: Variant
    layout: Layout
    supply: Supply | None
    blocks: int = 1  # that feed each F cell


def designs_of(variant: Variant, layouts: Sequence[Layout], supplies: Sequence[Supply | None]) -> Iterator[Design]:
    """Each layout with each supply that can feed it."""
    for layout in layouts:
        for supply in supplies:
            if supply is None:
                yield Design(variant, layout, None)
            elif not len(layout.cultivators):
                yield from (Design(variant, layout, supply, blocks) for blocks in SHARING_BLOCKS[supply.kind])
            elif supply.kind == "cultivation":
                yield Design(variant, layout, supply)


def cheap_supplies(load: Load, supplies: Sequence[Supply | None], target: Target) -> list[Supply | None]:
    """The cheapest of each kind that can meet the budget. A dearer one may win, by leaving more of it to the plane."""
    if not load.t_count:
        return [None]
    able = [supply for supply in supplies if supply and least_distance(load, supply, target) is not None]
    able.sort(key=lambda supply: supply.qubits * supply.cycles / supply.states)
    chosen: list[Supply | None] = []
    for kind in SHARING_BLOCKS:
        chosen += [supply for supply in able if supply.kind == kind][:SUPPLIES_OF_A_KIND]
    return chosen


def is_open(options: Options) -> bool:
    """Whether the options leave more than one layout."""
    if is_drawn(options.layout) or options.factories is not None:
        return False
    return options.layout is None or options.layout in COUNTED


def rich_layout(qubits: int, t_count: int, options: Options) -> Layout:
    """One of the open layouts, with so many factories that they hardly limit the program."""
    counted = Layout.dense if options.layout == "dense" else Layout.rectangle
    return counted(qubits, min(_rim_factories(qubits), t_count))


def shared_plane(qubits: int) -> tuple[int, int]:
    """The rows and columns within which all designs stay, so that the router is compiled once for them.

    Factories stand on the edge, so a layout with very many is long and narrow.
    """
    side = Layout.rim(qubits).shape[0] + 2
    return (SMALL_PLANE, SMALL_PLANE) if side <= SMALL_PLANE else (side, side + min(side, 2 * SMALL_PLANE))


def fits(layout: Layout, plane: tuple[int, int]) -> bool:
    return layout.shape[0] <= plane[0] and layout.shape[1] <= plane[1]


def open_layouts(qubits: int, t_count: int, options: Options) -> list[Layout]:
    most = min(2 * _rim_factories(qubits), t_count)
    if options.layout is not None:
        return _ladder(Layout.dense if options.layout == "dense" else Layout.rectangle, qubits, most)
    others = _cultivations(qubits) if t_count else [Layout.grid(qubits)]
    return [*_ladder(Layout.rectangle, qubits, most), *_ladder(Layout.dense, qubits, most), *others]


def kind_of(layout: Layout) -> str:
    """The name that it shares with the larger and smaller layouts of its pattern."""
    return layout.name.partition(" ")[0]


def _rim_factories(qubits: int) -> int:
    return len(Layout.rim(qubits).factories)


@lru_cache(maxsize=32)
def _ladder(counted: Counted, qubits: int, most: int) -> list[Layout]:
    """From one factory to the most, in growing steps. Each also comes with factories on its spare sites."""
    counts = [min(1, most)]
    while counts[-1] < most:
        counts.append(min(math.ceil(counts[-1] * FACTORY_STEP), most))
    filled = [min(count + len(counted(qubits, count).sites) - qubits, most) for count in counts]
    return [counted(qubits, count) for count in sorted({*counts, *filled})]


def _cultivations(qubits: int) -> list[Layout]:
    """The layout `cultivation`, and the same with no ring of `M` cells around its qubits, and with wider ones."""
    usual = Layout.cultivation(qubits)
    layouts = [usual]
    if min(usual.shape) > 3:  # or no corridor would be left
        layouts.insert(0, Layout(tuple(row[1:-1] for row in usual.rows[1:-1]), "cultivation without its margin"))
    for margin in range(2, WIDEST_MARGIN + 1):
        rows = [f"M{row}M" for row in layouts[-1].rows]
        border = "M" * len(rows[0])
        layouts.append(Layout((border, *rows, border), f"cultivation with a margin of {margin}"))
    return layouts


def widened(layout: Layout, qubits: int, options: Options) -> Layout:
    """A layout of the same kind for more qubits. One that the user has drawn stays as it is."""
    if is_drawn(options.layout):
        return layout
    kind = kind_of(layout)
    return generated_layout(kind, qubits, len(layout.factories) if kind in COUNTED else None)
