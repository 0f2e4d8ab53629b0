"""What changes during a routing: the height map, the ready set, and what is known when."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.log import Log
from jaxroute._core.plane import PATCH_PORTS, HeightMap, Padding, Ports
from jaxroute._core.problem import FIRST_QUBIT, NO_TASK, Problem
from jaxroute._core.supply import Growth
from jaxroute._core.tree import Tree
from jaxroute._core.xla import pytree, read, when, write
from jaxroute._model.schedule import NO_BEAT

GROUP = 16  # entrants in one round of the tournament
GO_ALONE = -1  # in `State.attempts`: a wave could not route it, and nothing else has tried
SOURCE_PORTS = PATCH_PORTS  # at the start of the room for ports


class Ready(NamedTuple):
    """The ready tasks as a tournament, level by level, so that a change replays one group at each of a few levels.

    A qubit has at most one ready task, so a task enters at the place of its source. An empty place has NO_TASK twice.
    """

    keys: tuple[Array, ...]
    tasks: tuple[Array, ...]

    @property
    def first(self) -> Array:
        """The task with the lowest key, and of those the earliest; or NO_TASK."""
        return self.tasks[-1][0]

    def put(self, place: Array, key: Array | int, task: Array | int) -> "Ready":
        keys, tasks = [], []
        for level_keys, level_tasks in zip(*self, strict=True):
            keys.append(write(level_keys, place, key))
            tasks.append(write(level_tasks, place, task))
            if len(level_keys) > 1:
                place = lax.div(place, jnp.int32(GROUP))
                rivals, entrants = (
                    lax.dynamic_slice(level, (place * GROUP,), (GROUP,), allow_negative_indices=False)
                    for level in (keys[-1], tasks[-1])
                )
                key = rivals.min()
                task = jnp.where(rivals == key, entrants, NO_TASK).min()
        return Ready(tuple(keys), tuple(tasks))


def tournament(keys: Any, tasks: Any) -> Ready:
    """From the key and the task of every place, in NumPy or in JAX."""
    xp, levels = keys.__array_namespace__(), []
    while len(keys) > 1:
        empty = xp.full(-len(keys) % GROUP, NO_TASK, xp.int32)
        keys, tasks = xp.concatenate([keys, empty]), xp.concatenate([tasks, empty])
        levels.append((keys, tasks))
        rivals = keys.reshape(-1, GROUP)
        keys = rivals.min(axis=1)
        tasks = xp.where(rivals == keys[:, None], tasks.reshape(-1, GROUP), NO_TASK).min(axis=1)
    return Ready(*zip(*levels, (keys, tasks), strict=True))


class Runs(NamedTuple):
    """Under `commute`, a qubit's height stays at the start of its run of tasks in one basis."""

    starts: Array  # (terminals,)
    ends: Array  # (terminals,) the last beat in which each is met, plus one

    def after(self, terminal: Array, height: Array, goes_on: Array) -> tuple[Array, Array]:
        """The start and the end of a qubit's run, once a task has raised it to `height`."""
        end = jnp.maximum(read(self.ends, terminal), height)
        return jnp.where(goes_on, read(self.starts, terminal), end), end


class Readouts(NamedTuple):
    corrections: Array  # (2 * terminals,) when the corrections of paths, in Z and in X, are known on each qubit
    beats: Array  # (tasks,) the first of each one's readout, or NO_BEAT
    grown: Array  # (tasks,) the beat that its magic state is grown for, or NO_BEAT


@pytree
class State:
    """A routing in progress, as a pytree. `init` gives the first, and `step` the next.

    `heights`, `beats`, `routed` and `done` are public. Under `vmap` each has the batch's axes in front.

    Attributes:
        height_map: For each cell of the padded plane, the first beat from which it is free, and its kind.
        in_degrees: For each task, how many others it still waits for.
        known: For each task, the latest end of all that it follows so far.
        ready: The tasks that wait for no other, by priority.
        attempts: For each qubit, how its ready task is to be searched after failures.
        log: The paths so far.
        routed: How many of the instructions that take voxels are routed.
        waves: How many waves have been searched.
        top: The beats so far.
        stuck: The task that could not be routed, if any.
        runs: What `commute` needs, or None.
        readouts: When corrections are known and magic states are read, or None if there are no products.
        tree: Room for the tree that is being grown, or None.
        ports: Room for the ports of its next search, or None.
        growth: When each cell has a magic state, or None if that follows from its height.
        padding: Where the layout lies in the padded plane. It is static under `jit`.
    """

    height_map: HeightMap
    in_degrees: Array
    known: Array
    ready: Ready
    attempts: Array
    log: Log
    routed: Array
    waves: Array
    top: Array
    stuck: Array
    runs: Runs | None
    readouts: Readouts | None
    tree: Tree | None
    ports: Ports | None
    growth: Growth | None
    padding: Padding | None = None

    @property
    def heights(self) -> Array:
        """(rows, columns) int32: for each cell of the layout, the first beat from which it is free."""
        assert self.padding is not None
        heights = self.height_map.heights
        return heights.reshape(*heights.shape[:-1], *self.padding.lattice.shape)[(..., *self.padding.inside)]

    @property
    def beats(self) -> Array:
        """The beats of all that is routed so far, or -1 if the routing has failed. `to_schedule` then says why."""
        return jnp.where(self.stuck == NO_TASK, self.top, -1)

    @property
    def done(self) -> Array:
        """Whether there is nothing more to do, because all is routed or the routing has failed."""
        return (self.ready.tasks[-1][..., 0] == NO_TASK) | (self.stuck != NO_TASK)


def log_room(problem: Problem, wave: int | None = None) -> tuple[int, int]:
    """The most paths and steps that one wave, or one tree, can add to the log."""
    lattice, wave, trees = problem.sizes.lattice, wave or problem.sizes.wave, problem.products is not None
    return max(wave, trees * 2 * lattice.patches), max(wave * problem.sizes.capacity, trees * 3 * lattice.cells)


def has_room(problem: Problem, log: Log) -> Array:
    paths, steps = log_room(problem)
    return (log.paths + paths <= len(log.tasks)) & (log.steps + steps <= len(log.cells))


def empty_log(xp: Any, paths: int, steps: int) -> Log:
    return Log(*(xp.zeros(shape, xp.int32) for shape in (paths, paths, steps, steps, (), ())))


def first_state(xp: Any, problem: Problem, log: Log) -> State:
    """Before anything is routed, in NumPy or in JAX."""

    def zeros(*shape: int, dtype: Any = xp.int32) -> Array:
        return xp.zeros(shape, dtype)

    tasks, terminals, cells = len(problem.tasks.sources), len(problem.first_ready), problem.sizes.lattice.cells
    is_ready = problem.first_ready != NO_TASK
    ready = xp.where(is_ready, problem.first_ready, 0)
    keys = ready_key(problem, ready, xp.maximum(xp.asarray(problem.tasks.delays)[ready], 0))
    runs = readouts = tree = ports = growth = None
    if problem.leaves is not None:
        runs = Runs(zeros(terminals), zeros(terminals))
    if problem.products is not None:
        nodes, port_room = 2 * cells, SOURCE_PORTS + 2 * cells + 1
        readouts = Readouts(zeros(2 * terminals), zeros(tasks) + NO_BEAT, zeros(tasks) + NO_BEAT)
        columns = zeros(nodes), zeros(nodes), zeros(nodes), zeros(nodes, dtype=bool), zeros(nodes)
        tree = Tree(*columns, zeros(cells), zeros(), zeros(), zeros(dtype=bool))
        ports = Ports(zeros(port_room), zeros(port_room), zeros(port_room))
    if problem.supply is not None:
        growth = Growth(zeros(cells), zeros(cells), zeros(cells), zeros())
    return State(
        height_map=HeightMap(xp.array(problem.plane.first_heights), xp.array(problem.plane.kinds)),
        in_degrees=xp.array(problem.tasks.in_degrees),
        known=zeros(tasks),
        ready=tournament(xp.where(is_ready, keys, NO_TASK), xp.array(problem.first_ready)),
        attempts=zeros(terminals),
        log=log,
        routed=zeros(),
        waves=zeros(),
        top=zeros(),
        stuck=xp.asarray(NO_TASK, xp.int32),
        runs=runs,
        readouts=readouts,
        tree=tree,
        ports=ports,
        growth=growth,
    )


def ready_key(problem: Problem, task: Any, height: Any) -> Any:
    """The lowest goes first: look-ahead (Sec. 3.5.4) takes the task whose qubits are lowest."""
    return height * problem.height_weight - problem.tasks.urgencies[task]


def attempt(problem: Problem, state: State, task: Array) -> Array:
    """How a task is to be searched after its failures so far: see `find`."""
    return jnp.maximum(read(state.attempts, read(problem.tasks.sources, task)), 0)


def earliest_beat(problem: Problem, state: State, task: Array) -> Array:
    """The first beat that a task's condition allows to any of its voxels (rule 7)."""
    return jnp.maximum(read(state.known, task) + read(problem.tasks.delays, task), 0)


def task_height(problem: Problem, state: State, task: Array) -> Array:
    """The first beat in which a task may start and all its qubits are free."""

    def height(terminal: Array) -> Array:
        return read(state.height_map.heights, read(problem.plane.patches, terminal))

    earliest, leaves = earliest_beat(problem, state, task), problem.leaves
    if problem.products is None or leaves is None:
        source, target = read(problem.tasks.sources, task), read(problem.tasks.targets, task)
        return jnp.maximum(
            jnp.maximum(height(source), height(jnp.where(target >= FIRST_QUBIT, target, source))), earliest
        )
    first, end = read(leaves.first, task), read(leaves.first, task + 1)
    return lax.fori_loop(first, end, lambda leaf, top: jnp.maximum(top, height(read(leaves.terminals, leaf))), earliest)


def enter(problem: Problem, state: State, task: Array, wanted: Array) -> State:
    """Put a task in the ready set, if that is wanted."""

    def put(ready: Ready) -> Ready:
        key = ready_key(problem, task, task_height(problem, state, task))
        return ready.put(read(problem.tasks.sources, task), key, task)

    return replace(state, ready=when(wanted, put, state.ready))


def take(problem: Problem, ready: Ready, task: Array) -> Ready:
    """Take a task out of the ready set. NO_TASK takes nothing."""
    return ready.put(jnp.where(task == NO_TASK, 0, read(problem.tasks.sources, task)), NO_TASK, NO_TASK)


def release(problem: Problem, state: State, task: Array, end: Array) -> State:
    """Tell a task's successors when it ends, and enter those that wait for nothing else."""
    known, table = jnp.maximum(end, read(state.known, task)), problem.tasks

    def tell(index: Array, telling: tuple[Array, Array, Ready]) -> tuple[Array, Array, Ready]:
        successor = read(table.successors, index)
        in_degrees = write(telling[0], successor, read(telling[0], successor) - 1)
        told = replace(
            state, known=write(telling[1], successor, jnp.maximum(read(telling[1], successor), known)), ready=telling[2]
        )
        return in_degrees, told.known, enter(problem, told, successor, read(in_degrees, successor) == 0).ready

    first, stop = read(table.first_successors, task), read(table.first_successors, task + 1)
    in_degrees, all_known, ready = lax.fori_loop(first, stop, tell, (state.in_degrees, state.known, state.ready))
    return replace(state, in_degrees=in_degrees, known=all_known, ready=ready)
