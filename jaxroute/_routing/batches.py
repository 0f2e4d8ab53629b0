"""Many lanes in one loop: mapped by `vmap` on each accelerator, and sharded over a mesh of them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxroute._core import driving
from jaxroute._core.driving import LogSizes, Report
from jaxroute._core.problem import Problem
from jaxroute._core.state import State
from jaxroute._core.xla import compiled
from jaxroute._routing.lanes import Lane

BY_LANE = PartitionSpec("lanes")

# Of a lane's tables, state and log. XLA's temporaries for a step come to about one more.
COPIES = 3
USABLE_SHARE = 0.5  # of a memory, for the lanes in hand
UNKNOWN_MEMORY = 4 << 30  # bytes, where the system does not tell


def lane_bytes(lane: Lane[Any]) -> int:
    """What a lane takes in a batch, with a generous guess for its paths: that each crosses the plane."""
    arrays = jax.tree.leaves((lane.problem, driving.start(lane.problem, lane.log_sizes)))
    path_bytes = 8 * len(lane.placed.tasks) * max(lane.placed.layout.shape)
    return COPIES * sum(array.nbytes for array in arrays) + path_bytes


def lane_memory(devices: Sequence[jax.Device]) -> int:
    """The bytes that a batch may take. Its lanes are held both on the devices and on the host."""
    host = UNKNOWN_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        host = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    on_devices = sum((device.memory_stats() or {}).get("bytes_limit", host) for device in devices)
    return int(USABLE_SHARE * min(host, on_devices))


def lanes_a_device(lanes: int, devices: int) -> int:
    """Each count is a compilation, so it is rounded up to three binary digits. Under a fifth of the lanes then idle."""
    count = -(-lanes // devices)
    unit = 1 << max(count.bit_length() - 3, 0)
    return -(-count // unit) * unit


def batch_loop(lanes: Sequence[Lane[Any]], devices: Sequence[jax.Device]) -> Iterator[list[Report]]:
    """A report for each lane, chunk after chunk. The lanes share a signature."""
    devices = devices[: len(lanes)]
    mesh = Mesh(np.array(devices), "lanes")
    depth = lanes_a_device(len(lanes), len(devices))
    slots = [(lane.problem, driving.start(lane.problem)) for lane in lanes]
    idle = lanes[0].problem, driving.halted(slots[0][1])
    slots += [idle] * (depth * len(devices) - len(lanes))
    stacked = jax.tree.map(lambda *arrays: np.array(arrays), *slots)
    problems, states = jax.device_put(stacked, NamedSharding(mesh, BY_LANE))
    del slots, stacked
    while True:
        states, reports = advance_lanes(lanes[0].log_sizes, mesh, problems, states)
        columns, structure = jax.tree.flatten(jax.device_get(reports))
        yield [jax.tree.unflatten(structure, [column[slot] for column in columns]) for slot in range(len(lanes))]


@compiled(static_argnums=(0, 1), donate_argnums=3)
def advance_lanes(log_sizes: LogSizes, mesh: Mesh, problems: Problem, states: State) -> tuple[State, Report]:
    """Route each lane until it is done or its log is full. No device of the mesh waits for another, or talks to it."""

    def advance(lane: tuple[Problem, State]) -> tuple[State, Report]:
        problem, state = lane
        return driving.advance_with_log(problem, state, log_sizes, jnp.int32(log_sizes.paths))

    on_one_device = partial(problems.sizes.forms.map, advance)
    sharded = jax.shard_map(on_one_device, mesh=mesh, in_specs=BY_LANE, out_specs=BY_LANE, check_vma=False)
    return sharded((problems, states))
