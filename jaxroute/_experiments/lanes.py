"""The device loop on many problems at once: a lane for each, sharded over a mesh of devices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxroute._core.log import Log
from jaxroute._core.loop import advance, with_readouts
from jaxroute._core.plane import Padding
from jaxroute._core.problem import NO_TASK, Problem, Sizes, build_problem
from jaxroute._core.state import State, empty_log, first_state
from jaxroute._core.xla import compiled, table
from jaxroute._model.options import Options
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.devices import kernel_numbers
from jaxroute._routing.projection import LOG_PATHS, LOG_STEPS, log_sizes
from jaxroute._routing.router import method_of

SMALLEST_BUCKET = 1 << 11  # tasks; padding costs memory but no steps, and a bucket costs a compilation
LOGGED_STEPS = 32  # for each task of a bucket; a lane that needs more is drained and goes on
CPU_LANES, ACCELERATOR_LANES = 16, 256  # on each device, if memory allows
COPIES = 3  # of a lane's arrays: on the host, and on the device before and after a call

BY_LANE = PartitionSpec("lanes")


class Bucket(NamedTuple):
    """Lanes of one bucket have arrays of the same shapes."""

    sizes: Sizes
    parts: tuple[bool, ...]  # which of a problem's optional parts it has
    tasks: int
    log_sizes: tuple[int, int]  # in paths and in steps
    devices: tuple[Any, ...]


@dataclass(eq=False)
class Lane:
    """One routing. When it is `finished`, it has its `paths`, or None if it was refused or no batch had room."""

    bucket: Bucket
    placed: PlacedProgram
    padding: Padding
    problem: Problem
    state: State  # at the start, with a log of no size
    finished: bool = False
    paths: Paths | None = None
    parts: list[Paths] = field(default_factory=list)  # drained so far

    @property
    def array_bytes(self) -> int:
        """The same throughout a bucket."""
        inputs = sum(array.nbytes for array in jax.tree.leaves((self.problem, self.state)))
        return COPIES * (inputs + 8 * sum(self.bucket.log_sizes))

    @property
    def path_bytes(self) -> int:
        """A generous guess: every path crosses the plane."""
        return 8 * len(self.placed.tasks) * max(self.placed.layout.shape)


def make_lane(placed: PlacedProgram, options: Options, devices: Sequence[Any], parallel: bool) -> Lane:
    """A `parallel` lane takes the forms that suit an accelerator."""
    problem, padding = build_problem(placed, options, method_of(options).looks_ahead, parallel, SMALLEST_BUCKET)
    tasks = len(problem.tasks.sources)
    parts = tuple(part is not None for part in (problem.leaves, problem.products, problem.supply))
    logs = log_sizes(problem, min(tasks, LOG_PATHS), min(LOGGED_STEPS * tasks, LOG_STEPS))
    state = first_state(np, problem, empty_log(np, 0, 0))
    return Lane(Bucket(problem.sizes, parts, tasks, logs, tuple(devices)), placed, padding, problem, state)


class Grid(NamedTuple):
    """The slots of one device call."""

    devices: int
    depth: int  # lanes on each

    @property
    def slots(self) -> int:
        return self.devices * self.depth


def fit_grid(lane: Lane, memory: int) -> Grid:
    """As many slots as fit, whatever the number of lanes, so that a longer batch compiles nothing new."""
    room, most = memory // lane.array_bytes, ACCELERATOR_LANES if lane.bucket.sizes.lattice.parallel else CPU_LANES
    devices = min(len(lane.bucket.devices), room)
    return Grid(devices, min(most, room // max(devices, 1)))


@compiled(static_argnums=(0, 1))
def advance_lanes(log_sizes: tuple[int, int], mesh: Mesh, problems: Problem, states: State) -> tuple[State, Log]:
    """Route each lane until it is done or its log is full. Logs are made on the device and returned apart."""

    def one(lane: tuple[Problem, State]) -> tuple[State, Log]:
        problem, state = lane
        after = advance(problem, replace(state, log=empty_log(jnp, *log_sizes)), jnp.int32(log_sizes[0]))
        return replace(after, log=state.log), after.log

    # Under vmap every lane pays for every branch and waits for the slowest. A CPU has no idle width to hide that in.
    every = jax.vmap(one) if problems.sizes.lattice.parallel else partial(lax.map, one)
    return jax.shard_map(every, mesh=mesh, in_specs=BY_LANE, out_specs=BY_LANE, check_vma=False)((problems, states))


class Batch:
    """Lanes of one bucket, from the moment that they are sent to the devices."""

    def __init__(self, lanes: Sequence[Lane], grid: Grid) -> None:
        bucket = lanes[0].bucket
        mesh = Mesh(np.array(bucket.devices[: grid.devices]), "lanes")
        self._plan = bucket.log_sizes, mesh
        # Dealt like cards, longest first, so that the devices get equal work.
        self._lanes, self._grid = sorted(lanes, key=lambda lane: -len(lane.placed.tasks)), grid
        idle = lanes[0].problem, replace(lanes[0].state, stuck=table(np.int32(0)))
        dealt = [(lane.problem, lane.state) for lane in self._lanes] + [idle] * (grid.slots - len(lanes))
        by_device = [slot for device in range(grid.devices) for slot in dealt[device :: grid.devices]]
        stacked = jax.tree.map(lambda *arrays: np.array(arrays), *by_device)
        with kernel_numbers():
            self._problems, self._states = jax.device_put(stacked, NamedSharding(mesh, BY_LANE))
        self._advance()

    def _advance(self) -> None:
        with kernel_numbers():
            self._states, self._logs = advance_lanes(*self._plan, self._problems, self._states)

    def is_ready(self) -> bool:
        return bool(self._states.top.is_ready())

    def finish(self) -> Iterator[Lane]:
        """Wait for the lanes, and give each as it ends."""
        while True:
            ended = self._drain()
            going = not all(lane.finished for lane in self._lanes)
            if going:
                self._advance()
            yield from ended
            if not going:
                return

    def _drain(self) -> list[Lane]:
        # The parts on each device are read where they lie, which on a CPU copies nothing.
        def shards(array: jax.Array) -> list[np.ndarray]:
            return [np.asarray(shard.data) for shard in sorted(array.addressable_shards, key=lambda shard: shard.index)]

        states = self._states
        arrays, structure = jax.tree.flatten((states.stuck, states.routed, states.readouts, self._logs))
        by_device = [shards(array) for array in arrays]
        running = [(slot, lane) for slot, lane in enumerate(self._lanes) if not lane.finished]
        for slot, lane in running:
            depth, device = divmod(slot, self._grid.devices)
            stuck, routed, readouts, log = jax.tree.unflatten(structure, [parts[device][depth] for parts in by_device])
            lane.finished = stuck != NO_TASK or routed == len(lane.placed.tasks)
            if stuck == NO_TASK:
                lane.parts.append(Paths.from_log(log, lane.padding.outward))
                if lane.finished:
                    lane.paths, lane.parts = with_readouts(lane.placed, Paths.concatenate(lane.parts), readouts), []
        return [lane for _, lane in running if lane.finished]
