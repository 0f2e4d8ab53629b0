"""A placed program and its options, as the tables that the loop reads."""

import numpy as np

from jaxroute._core.forms import Forms
from jaxroute._core.plane import ANY, FAR, Lattice, Padding, Y
from jaxroute._core.priority import NO_KEY, LookAhead, UserPriority
from jaxroute._core.problem import (
    FIRST_QUBIT,
    MAGIC_STATE,
    NEIGHBOUR,
    NO_TASK,
    OWN_CELL,
    WAVE_SUCCESSORS,
    FirstReady,
    Leaves,
    Problem,
    ReadoutTable,
    Sizes,
    TaskTable,
    TreeTable,
)
from jaxroute._core.xla import bucket, table
from jaxroute._model.instructions import FACTORY_BASIS, KINKS, MAGIC, PRODUCT, READS_OUT, Kinks
from jaxroute._model.options import Options
from jaxroute._model.policy import penalty_cells
from jaxroute._preparation.costs import weight_table
from jaxroute._preparation.lattice import pad_plane, plane_tables, shared_plane, supply_table
from jaxroute._preparation.leaves import LeafOrder, order_leaves
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._preparation.priority import forms_that_serve, keys_of, priority_table

EXACT_NODES = 96 * 96  # up to which `auto` searches exactly
HEAVIEST = 1 << 22  # weight, so that an edge stays far below a wall
SPARE_CELLS = 8  # in a route's buffer, for its ends and a twist
ACCELERATOR_WAVE = 32  # the narrowest default
WIDEST_WAVE = 256
READY_FOR_EACH = 8  # tasks that run side by side, for each of a wider wave; with fewer, it would take high ones too


def build_problem(
    placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms, smallest: int | None = None
) -> tuple[Problem, Padding]:
    """In NumPy. The tables have room for `smallest` tasks or more, and by default for those of `placed.room`."""
    tasks = placed.tasks
    has_trees = bool(PRODUCT[tasks.ops].any() or (tasks.leaves > 2).any()) or placed.needs_supply
    order = order_leaves(placed)

    # The columns of ragged tables get twice the room of those with an entry for each task.
    entries = max(len(tasks.successors.values), len(order.operands), len(tasks.readout_waits.earlier.values))
    room = bucket(max(len(tasks), (entries + 1) // 2), smallest or placed.room.tasks)

    priority = priority_table(placed, options, lookahead, room)
    sizes, padding = _sizes_and_padding(placed, options, lookahead, forms_that_serve(priority, forms))
    plane = plane_tables(placed, padding)
    task_table = _task_table(placed, options, sizes, order, room)
    penalty = None if options.penalty is None else penalty_cells(options.penalty, placed.layout)
    longest = _longest_route(placed)
    heaviest = min(HEAVIEST, FAR // (2 * (longest + SPARE_CELLS)))  # a route costs twice its cells' weights
    problem = Problem(
        sizes=sizes,
        plane=plane,
        tasks=task_table,
        leaves=_leaves(placed, order, room) if has_trees or placed.commute else None,
        trees=_tree_table(placed, padding, order, room) if has_trees else None,
        readouts=_readout_table(placed, room) if has_trees else None,
        supply=supply_table(placed, padding, plane, options.magic_lifetime) if placed.needs_supply else None,
        priority=priority,
        penalty=None if penalty is None else table(padding.pad(penalty)),
        task_count=table(np.int32(len(tasks))),
        first_ready=_first_ready(placed, task_table, priority, len(plane.patches)),
        weights=table(weight_table(options.weights, heaviest)),
        heaviest=table(np.int32(heaviest)),
        longest_route=table(np.int32(longest)),
        cheapest_repair=table(np.bool_(options.repair == "cheapest")),
        magic_period=table(np.int32(placed.timing.magic_period)),
    )
    return problem, padding


def plan_sizes(placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms) -> Sizes:
    """The sizes that `build_problem` would give, without its tables."""
    return _sizes_and_padding(placed, options, lookahead, forms)[0]


def _sizes_and_padding(placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms) -> tuple[Sizes, Padding]:
    padding = pad_plane(placed)
    nodes = padding.lattice.rows * padding.lattice.columns
    lines = options.search == "lines" or (options.search == "auto" and nodes > EXACT_NODES)
    if not lines:  # which would serve a lattice of every cell badly
        padding = shared_plane(placed) or padding
    capacity = _capacity(padding.lattice, _longest_route(placed))
    return Sizes(padding.lattice, forms, lines, capacity, wave_size(placed, options, lookahead, forms)), padding


def wave_size(placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms) -> int:
    """A wave changes the order of routing, so it is no default where the order is the point."""
    if options.wave:
        return options.wave
    has_own_order = not lookahead or options.select is not None or options.priority is not None
    return _accelerator_wave(placed) if forms.is_wide and not has_own_order else 1


def _accelerator_wave(placed: PlacedProgram) -> int:
    """Paths that are searched on one height map crowd together. So a wave is wide only where they seldom meet."""
    tasks = placed.tasks
    if not len(tasks):
        return ACCELERATOR_WAVE
    spans = placed.spans + MAGIC[tasks.ops] * min(placed.layout.shape) / 6  # a guess at the way to a factory
    fit_apart = placed.free.size / np.mean((spans + 2.0) ** 2)  # squares round the paths that the plane holds
    side_by_side = len(tasks) / np.bincount(tasks.qubits.values).max()
    wanted = min(fit_apart, side_by_side / READY_FOR_EACH, WIDEST_WAVE)
    return max(ACCELERATOR_WAVE, 1 << int(np.log2(max(wanted, 1))))


def sequential_tasks(placed: PlacedProgram) -> np.ndarray:
    """(tasks,) bool: no wave can commit it."""
    tasks = placed.tasks
    is_tree = (tasks.leaves > 2) & ~tasks.holds
    chooses_state = MAGIC[tasks.ops] & placed.needs_supply
    has_readouts = READS_OUT[tasks.ops].any()  # the frame must then be carried through every task
    return is_tree | chooses_state | (tasks.successors.lengths > WAVE_SUCCESSORS) | has_readouts


def _longest_route(placed: PlacedProgram) -> int:
    """In cells: twice round the plane or, in a maze, as long as any shortest path can be."""
    usual = 4 * sum(placed.layout.shape)
    if placed.has_every_corridor or placed.free.sum() + 2 <= usual:
        return usual
    return max(usual, 2 * placed.eccentricity + SPARE_CELLS)


def _capacity(lattice: Lattice, longest: int) -> int:
    """Of a route's buffer. It follows from the lattice alone, except in a maze."""
    capacity = 4 * lattice.pitch * (lattice.rows + lattice.columns + 2) + SPARE_CELLS
    while capacity < longest + SPARE_CELLS:
        capacity *= 2
    return capacity


def _task_table(placed: PlacedProgram, options: Options, sizes: Sizes, order: LeafOrder, room: int) -> TaskTable:
    tasks = placed.tasks
    magic = MAGIC[tasks.ops]
    terminals = tasks.qubits.values + FIRST_QUBIT  # (operands,)
    bases = np.where(tasks.bases == Y, ANY, tasks.bases)  # a Y's first leaf takes either boundary
    sources = order.sources
    targets = order.targets
    held = np.where(tasks.bases[targets] == Y, OWN_CELL, NEIGHBOUR)
    # A wave knows nothing of the supply's penalty, so a wave of one would not give the path that a CPU gives.
    sequential = sequential_tasks(placed) | (placed.needs_supply and sizes.wave == 1)
    return TaskTable(
        sources=table(terminals[sources], room),
        source_bases=table(bases[sources], room),
        targets=table(np.where(magic, MAGIC_STATE, np.where(tasks.holds, held, terminals[targets])), room),
        target_bases=table(np.where(magic, FACTORY_BASIS[tasks.ops], bases[targets]), room),
        parities=table(np.where(tasks.holds | (not options.kink_repair), Kinks.ANY, KINKS[tasks.ops]), room),
        durations=table(tasks.durations, room),
        delays=table(np.where(tasks.reacts, placed.timing.reaction, -FAR), room),
        sequential=table(sequential, room),
        in_degrees=table(tasks.in_degrees, room),
        first_successors=table(tasks.successors.offsets, room + 1),
        successors=table(tasks.successors.values, 2 * room),
    )


def _first_ready(
    placed: PlacedProgram, task_table: TaskTable, priority: LookAhead | UserPriority, terminals: int
) -> FirstReady:
    ready = np.flatnonzero(placed.tasks.in_degrees == 0)
    tasks = np.full(terminals, NO_TASK, np.int32)
    tasks[task_table.sources[ready]] = ready
    is_empty = tasks == NO_TASK
    any_tasks = np.where(is_empty, 0, tasks)  # so that the shapes do not depend on the program
    heights = np.maximum(np.asarray(task_table.delays)[any_tasks], 0)
    keys = np.where(is_empty, NO_KEY, keys_of(priority, any_tasks, heights))
    return FirstReady(table(tasks), table(keys.astype(np.int32)))


def _leaves(placed: PlacedProgram, order: LeafOrder, room: int) -> Leaves:
    tasks = placed.tasks
    commute = tasks.commutes_with_next[order.operands] if placed.commute else np.zeros(0, bool)
    return Leaves(
        first=table(order.first, room + 1),
        terminals=table(tasks.qubits.values[order.operands] + FIRST_QUBIT, 2 * room),
        bases=table(tasks.bases[order.operands], 2 * room),
        commute=table(commute, 2 * room),
    )


def _tree_table(placed: PlacedProgram, padding: Padding, order: LeafOrder, room: int) -> TreeTable:
    return TreeTable(
        regions=table(padding.pad(placed.regions.astype(np.int32, copy=False))),
        task_regions=table(placed.task_regions, room),
        first_branches=table(order.first_branches, room),
        needs_kink=table(placed.tasks.needs_kink, room),
    )


def _readout_table(placed: PlacedProgram, room: int) -> ReadoutTable:
    tasks = placed.tasks
    waits = tasks.readout_waits
    return ReadoutTable(
        reads_out=table(READS_OUT[tasks.ops], room),
        is_control=table(tasks.controls, room),
        waits_for_all=table(waits.for_all, room),
        first_waits=table(waits.earlier.offsets, room + 1),
        waits=table(waits.earlier.values, 2 * room),
        reaction=table(np.int32(placed.timing.reaction)),
        y_beats=table(np.int32(placed.timing.y_beats)),
    )
