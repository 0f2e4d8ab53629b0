"""A placed program and its options, as the tables that the loop reads. They are made on the host."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxroute._core import plane
from jaxroute._core.forms import ACCELERATOR, CPU, Forms
from jaxroute._core.plane import ANY, ANY_FACTORY, FAR, MARGIN, NO_CELL, Lattice, Padding, Ports, Y, boundary
from jaxroute._core.supply import Supply, first_heights, make_supply, needs_supply
from jaxroute._core.tree import join_order
from jaxroute._core.xla import USUAL_TASKS, bucket, pytree, table
from jaxroute._model.instructions import FACTORY_BASIS, KINKS, MAGIC, PRODUCT, READS_OUT, Kinks
from jaxroute._model.layout import DEAD, TURNED
from jaxroute._model.options import Options
from jaxroute._model.ragged import offsets_of
from jaxroute._preparation.costs import weight_table
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._preparation.tasks import Tasks

# A terminal is what a path can end on: any magic state, the cell that a hold takes, or a qubit.
MAGIC_STATE, NEIGHBOUR, OWN_CELL, FIRST_QUBIT = range(4)

NO_TASK = np.iinfo(np.int32).max
KEY_UNIT = 16  # of a ready task's key, for each beat
SMALL_PLANE = 16  # planes up to this many cells a side share one compilation
EXACT_NODES = 96 * 96  # up to which `auto` searches exactly
HEAVIEST = 1 << 22  # weight, so that an edge stays far below a wall
SPARE_CELLS = 8  # in a route's buffer, for its ends and a twist
ACCELERATOR_WAVE = 32
WAVE_SUCCESSORS = 4  # a task with more goes alone


@jax.tree_util.register_static
@dataclass(frozen=True)
class Sizes:
    """With the shapes of a problem's arrays, all that a compilation depends on."""

    lattice: Lattice
    capacity: int  # cells of a route
    wave: int  # tasks searched at once

    @property
    def forms(self) -> Forms:
        return ACCELERATOR if self.lattice.parallel else CPU

    @property
    def lines(self) -> bool:
        return self.lattice.lines

    @property
    def in_waves(self) -> bool:
        return self.wave > 1 or self.lattice.parallel


class Plane(NamedTuple):
    kinds: Array  # (cells,) int8
    first_heights: Array  # (cells,)
    patches: Array  # (terminals,) cell
    ports: Ports
    first_ports: Array  # (2 * terminals + 1,) where each terminal's Z ports start, then its X ports


class TaskTable(NamedTuple):
    """A column for each fact about a task. Source and target are the ends of its path, or of its tree's first."""

    sources: Array  # terminal
    source_bases: Array
    targets: Array  # terminal
    target_bases: Array
    parities: Array  # of kinks
    durations: Array  # beats for which it holds its cells
    delays: Array  # beats from when all that it follows is known to its start; very negative if it does not react
    urgencies: Array  # taken off its key
    go_alone: Array  # bool: no wave can commit it
    in_degrees: Array
    first_successors: Array  # (tasks + 1,)
    successors: Array


class Leaves(NamedTuple):
    """The operands of each task in the order in which they are joined, with each Y twice."""

    first: Array  # (tasks + 1,)
    terminals: Array  # (leaves,)
    bases: Array  # (leaves,)
    commute: Array  # (leaves,) bool: the next task on the qubit may meet it before this one does


class Products(NamedTuple):
    """What trees and readouts need."""

    regions: Array  # (cells,)
    task_regions: Array  # (tasks,)
    first_branches: Array  # (tasks,) the first leaf that its first path does not reach
    controls: Array  # (tasks,) bool: its target is a control
    reads_out: Array  # (tasks,) bool
    waits_for_all: Array  # (tasks,) bool: see ReadoutWaits
    first_waits: Array  # (tasks + 1,)
    waits: Array  # the tasks whose readouts each waits for
    reaction: Array
    y_beats: Array


@pytree
class Problem:
    """One program on one placement, as a pytree of int32 tables. `make_problem` builds it.

    A *task* is an instruction that takes voxels. The tables are padded to a few sizes, so that similar problems share
    a compilation, and a part that the program has no use for is None, so that it costs nothing. Their layout is
    private: pass a problem to the functions of `jaxroute.core`.

    Attributes:
        sizes: The size of the padded plane and of the buffers. It is static under `jit`.
        plane: The kind of each cell, where the qubits are, and by which cells each patch can be met.
        tasks: The ends, duration and priority of each task, and its successors.
        leaves: All operands of each task, for trees and for `commute`.
        products: What trees and readouts need besides.
        supply: The cells that grow magic states, and the luck of their attempts.
        task_count: How many tasks there are.
        first_ready: For each qubit, its task that waits for no other.
        weights: The integer cost of each level. The public functions replace it by their `costs`.
        heaviest: The cap on those costs, under which no path of `longest_route` cells overflows.
        longest_route: In cells. A search that finds a longer path is repeated with equal weights.
        height_weight: How much a ready task's height counts in its priority: nothing for program order.
        cheapest_repair: Whether kinks are repaired where that costs least, or at the first corner.
        magic_period: The beats of one attempt at a magic state.
        source: What the public functions need to speak of the program and the layout.
    """

    sizes: Sizes
    plane: Plane
    tasks: TaskTable
    leaves: Leaves | None
    products: Products | None
    supply: Supply | None
    task_count: Array
    first_ready: Array
    weights: Array
    heaviest: Array
    longest_route: Array
    height_weight: Array
    cheapest_repair: Array
    magic_period: Array
    source: Any = None


def build_problem(
    placed: PlacedProgram, options: Options, lookahead: bool, parallel: bool, smallest: int = USUAL_TASKS
) -> tuple[Problem, Padding]:
    """A `parallel` problem takes the forms that suit an accelerator. It has room for `smallest` tasks or more."""
    tasks, padding = placed.tasks, pad_plane(placed, parallel, options.search)
    has_products = bool(PRODUCT[tasks.ops].any() or (tasks.leaves > 2).any()) or needs_supply(placed)
    has_leaves = has_products or placed.commute
    order = _leaf_order(placed) if has_leaves else np.arange(len(tasks.qubits.values))
    longer_columns = tasks.successors.values, order, tasks.readout_waits.earlier.values  # they get twice the room
    room = bucket(max(len(tasks), *((len(column) + 1) // 2 for column in longer_columns)), smallest)

    tables, task_table = _plane(placed, padding), _task_table(placed, options, lookahead, order, room)
    first_ready = np.full(len(tables.patches), NO_TASK, np.int32)
    ready = np.flatnonzero(tasks.in_degrees == 0)
    first_ready[task_table.sources[ready]] = ready
    longest = _longest_route(placed)
    heaviest = min(HEAVIEST, FAR // (2 * (longest + SPARE_CELLS)))  # a route costs twice its cells' weights
    problem = Problem(
        sizes=Sizes(padding.lattice, _capacity(padding.lattice, longest), wave_size(options, lookahead, parallel)),
        plane=tables,
        tasks=task_table,
        leaves=_leaves(placed, order, room) if has_leaves else None,
        products=_products(placed, padding, order, room) if has_products else None,
        supply=_supply(placed, padding, tables) if needs_supply(placed) else None,
        task_count=table(np.int32(len(tasks))),
        first_ready=table(first_ready),
        weights=table(weight_table(options.weights, heaviest)),
        heaviest=table(np.int32(heaviest)),
        longest_route=table(np.int32(longest)),
        height_weight=table(np.int32(KEY_UNIT if lookahead else 0)),
        cheapest_repair=table(np.bool_(options.repair == "cheapest")),
        magic_period=table(np.int32(placed.timing.magic_period)),
    )
    return problem, padding


def wave_size(options: Options, lookahead: bool, parallel: bool) -> int:
    """A wave changes the order of routing, so it is no default where the order is the point."""
    return options.wave or (ACCELERATOR_WAVE if parallel and lookahead and options.select is None else 1)


def pad_plane(placed: PlacedProgram, parallel: bool, search: str = "exact") -> Padding:
    """Search junctions alone where that loses next to nothing, and otherwise every cell."""
    shape = placed.layout.shape
    if max(shape) <= SMALL_PLANE:
        return Padding(Lattice(1, SMALL_PLANE, SMALL_PLANE, parallel, search == "lines"), (MARGIN, MARGIN), shape)
    junction = None if needs_supply(placed) and placed.cultivators.size else _first_junction(placed)
    pitch, first = (1, np.zeros(2, int)) if junction is None else (2, junction)
    rows, columns = (_rounded_up(int(nodes)) for nodes in -((first - shape) // pitch))
    lines = search == "lines" or (search == "auto" and rows * columns > EXACT_NODES)
    lattice = Lattice(pitch, rows, columns, parallel, lines)
    return Padding(lattice, (MARGIN - int(first[0]), MARGIN - int(first[1])), shape)


def _first_junction(placed: PlacedProgram) -> np.ndarray | None:
    """Its row and column, if all patches lie between corridors.

    The junctions' lattice has no way through an empty data site, so those must be few and never needed.
    """
    parities = np.concatenate([placed.placement, placed.layout.factories]) % 2
    if not len(parities) or (parities != parities[0]).any() or min(placed.layout.shape) < 3:
        return None
    row, column = parities[0]
    empty = placed.free[row::2, column::2].sum()
    if empty > sum(placed.layout.shape) / 2 or (empty and (placed.layout.cells == DEAD).any()):
        return None
    return 1 - parities[0]


def _rounded_up(nodes: int) -> int:
    """So that similar planes share a compilation, and tiles divide the lattice."""
    unit = max(8, 1 << max(nodes.bit_length() - 5, 0))
    return max(SMALL_PLANE, -(-nodes // unit) * unit)


def _longest_route(placed: PlacedProgram) -> int:
    """In cells: twice round the plane or, in a maze, as long as any shortest path can be."""
    usual = 4 * sum(placed.layout.shape)
    if placed.has_every_corridor or placed.free.sum() + 2 <= usual:
        return usual
    return max(usual, 2 * placed.eccentricity + SPARE_CELLS)


def _capacity(lattice: Lattice, longest: int) -> int:
    capacity = 4 * lattice.pitch * (lattice.rows + lattice.columns + 2) + SPARE_CELLS
    while capacity < longest + SPARE_CELLS:
        capacity *= 2
    return capacity


def _plane(placed: PlacedProgram, padding: Padding) -> Plane:
    lattice, kinds = padding.lattice, np.where(placed.free.ravel(), np.int8(plane.FREE), np.int8(plane.WALL))
    kinds[placed.patches] = np.where(placed.layout.cells.ravel()[placed.patches] == TURNED, plane.TURNED, plane.UPRIGHT)
    kinds[placed.factories] = plane.FACTORY
    kinds, qubits = padding.pad(kinds), padding.inward[placed.patches]

    terminals = np.concatenate([np.full(len(placed.factories), MAGIC_STATE), FIRST_QUBIT + np.arange(len(qubits))])
    ports, owners, bases = _ports(lattice, kinds, np.concatenate([padding.inward[placed.factories], qubits]))
    groups, count = 2 * terminals[owners] + bases, FIRST_QUBIT + lattice.patches
    order = np.argsort(groups, kind="stable")
    return Plane(
        kinds=table(kinds),
        first_heights=table(padding.pad(first_heights(placed))),
        patches=table(np.concatenate([[ANY_FACTORY, NO_CELL, NO_CELL], qubits]), count),
        ports=Ports(*(table(column[order], 4 * lattice.pitch * lattice.patches) for column in ports)),
        first_ports=table(offsets_of(np.bincount(groups, minlength=2 * count)).astype(np.int32)),
    )


def _ports(lattice: Lattice, kinds: np.ndarray, patches: np.ndarray) -> tuple[Ports, np.ndarray, np.ndarray]:
    """Every port of some patches, with the index of its patch and its basis."""
    moves = np.repeat(lattice.moves, lattice.pitch)
    # With pitch 2, a port has a junction at each end.
    turns = np.where(np.abs(moves) == 1, lattice.width, 1) * np.tile([-1, 1], 4) if lattice.pitch == 2 else 0
    cells = patches[:, None] + moves  # (patches, ports)
    nodes = cells + np.asarray(turns, np.int32)
    usable = (kinds[cells] == plane.FREE) & (kinds[nodes] == plane.FREE)
    owners, sides = usable.nonzero()
    bases = boundary((kinds[patches] == plane.TURNED)[owners], (np.abs(moves) == 1)[sides])
    return Ports(patches[owners], cells[usable], nodes[usable]), owners, bases


def _supply(placed: PlacedProgram, padding: Padding, tables: Plane) -> Supply:
    ports, _, bases = _ports(padding.lattice, np.asarray(tables.kinds), padding.inward[placed.factories])
    return make_supply(placed, padding, ports, bases, np.asarray(tables.patches))


def _leaf_order(placed: PlacedProgram) -> np.ndarray:
    """(leaves,): the operand of each, as an index into all operands.

    A tree's first path joins its first two operands, or its first and a magic state. A control comes first with both
    its leaves, since its stem serves them. The second leaf of any other Y follows as soon as the first is joined.
    """
    tasks, operands = placed.tasks, placed.tasks.qubits
    lengths, offsets, order = operands.lengths, operands.offsets, np.arange(len(operands.values))
    are_trees = (tasks.leaves > 2) & (lengths > 1)
    for length in np.unique(lengths[are_trees]).tolist():
        trees = np.flatnonzero(are_trees & (lengths == length))
        theirs = offsets[trees, None] + np.arange(length)  # (trees, operands)
        starts = _first_operands(placed, trees, theirs)
        order[theirs] = offsets[trees, None] + join_order(placed.placement[operands.values[theirs]], starts)

    twice = np.flatnonzero(tasks.bases[order] == Y)
    owners = operands.owners[twice]
    waits_for_second = (twice == offsets[owners]) & ~(tasks.controls | MAGIC[tasks.ops] | tasks.holds)[owners]
    return np.insert(order, twice + 1 + waits_for_second, order[twice])


def _first_operands(placed: PlacedProgram, trees: np.ndarray, operands: np.ndarray) -> np.ndarray:
    """(trees,): the operand nearest to a magic state, if one is needed, and otherwise the first."""
    tasks, starts = placed.tasks, np.zeros(len(trees), np.int64)
    if (magic := MAGIC[tasks.ops[trees]]).any():
        starts[magic] = placed.supply_distances[tasks.qubits.values[operands[magic]]].argmin(axis=1)
    if operands.shape[1] == 2:  # a pair is the same either way round, and a stem in Y takes more room
        starts[tasks.controls[trees] & (tasks.bases[operands[:, 0]] == Y)] = 1
    return starts


def _task_table(placed: PlacedProgram, options: Options, lookahead: bool, order: np.ndarray, room: int) -> TaskTable:
    tasks, magic = placed.tasks, MAGIC[placed.tasks.ops]
    first, source = order[_first_leaves(tasks)[:-1]], order[_first_branches(placed, order) - 1]
    terminals, bases = tasks.qubits.values + FIRST_QUBIT, np.where(tasks.bases == Y, ANY, tasks.bases)
    held = np.where(tasks.bases[first] == Y, OWN_CELL, NEIGHBOUR)
    priority = options.critical_path * KEY_UNIT * lookahead
    columns = {
        "sources": terminals[source],
        "source_bases": bases[source],
        "targets": np.where(magic, MAGIC_STATE, np.where(tasks.holds, held, terminals[first])),
        "target_bases": np.where(magic, FACTORY_BASIS[tasks.ops], bases[first]),
        "parities": np.where(tasks.holds | (not options.kink_repair), Kinks.ANY, KINKS[tasks.ops]),
        "durations": tasks.durations,
        "delays": np.where(tasks.reacts, placed.timing.reaction, -FAR),
        "urgencies": np.minimum(np.rint(tasks.chains * priority), FAR) if priority else np.zeros(0),
        "go_alone": go_alone(placed),
        "in_degrees": tasks.in_degrees,
    }
    return TaskTable(
        **{name: table(column, room) for name, column in columns.items()},
        first_successors=table(tasks.successors.offsets, room + 1),
        successors=table(tasks.successors.values, 2 * room),
    )


def go_alone(placed: PlacedProgram) -> np.ndarray:
    """Trees, choices among magic states, and all tasks of a program whose corrections must be followed for readouts."""
    tasks = placed.tasks
    chooses = MAGIC[tasks.ops] & needs_supply(placed)
    is_tree = (tasks.leaves > 2) & ~tasks.holds
    return is_tree | chooses | (tasks.successors.lengths > WAVE_SUCCESSORS) | READS_OUT[tasks.ops].any()


def _first_leaves(tasks: Tasks) -> np.ndarray:
    return offsets_of(tasks.leaves - MAGIC[tasks.ops])


def _first_branches(placed: PlacedProgram, order: np.ndarray) -> np.ndarray:
    tasks, first = placed.tasks, _first_leaves(placed.tasks)
    on_first_path = 2 - MAGIC[tasks.ops] + (tasks.controls & (tasks.bases[order[first[:-1]]] == Y))
    return np.minimum(first[:-1] + on_first_path, first[1:])


def _leaves(placed: PlacedProgram, order: np.ndarray, room: int) -> Leaves:
    tasks = placed.tasks
    commute = tasks.commutes_with_next[order] if placed.commute else np.zeros(0, bool)
    columns = tasks.qubits.values[order] + FIRST_QUBIT, tasks.bases[order], commute
    return Leaves(table(_first_leaves(tasks), room + 1), *(table(column, 2 * room) for column in columns))


def _products(placed: PlacedProgram, padding: Padding, order: np.ndarray, room: int) -> Products:
    tasks, waits = placed.tasks, placed.tasks.readout_waits
    return Products(
        regions=table(padding.pad(placed.regions.astype(np.int32, copy=False))),
        task_regions=table(placed.task_regions, room),
        first_branches=table(_first_branches(placed, order), room),
        controls=table(tasks.controls, room),
        reads_out=table(READS_OUT[tasks.ops], room),
        waits_for_all=table(waits.for_all, room),
        first_waits=table(waits.earlier.offsets, room + 1),
        waits=table(waits.earlier.values, 2 * room),
        reaction=table(np.int32(placed.timing.reaction)),
        y_beats=table(np.int32(placed.timing.y_beats)),
    )
