"""When a magic state is ready (rule 5), and which states an instruction may choose from.

A factory that never fails needs no more than its height, which is the first beat in which it has a state. Cells that
grow states, and attempts that can fail, need the rest of this module.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core.plane import ANY, FACTORY, FAR, FREE, HeightMap, Lattice, Padding, PortList, Ports, set_height
from jaxroute._core.xla import read, table, when, write
from jaxroute._model.limits import MAX_BEATS
from jaxroute._model.timing import mix
from jaxroute._preparation.placed import PlacedProgram

NEAR_CELLS = 96  # an instruction waits for one of so many nearest cells of supply, rather than going farther
SHELTER = -1  # to a search, a grown state stands this many beats above the instruction, so that paths avoid it


def rest(is_factory: Any, period: Any) -> Any:
    """The beats that a cell needs before its first use, and between two, besides the beat of the use itself."""
    return is_factory * (period - 1)


def first_heights(placed: PlacedProgram) -> np.ndarray:
    """(layout cells,) int32: the first beat in which each can be used."""
    is_factory = np.zeros(placed.free.size, np.int32)
    is_factory[placed.factories] = 1
    return rest(is_factory, placed.timing.magic_period)


class Supply(NamedTuple):
    """The ports of all factories and cultivating cells, in reading order, and their luck."""

    ports: Ports
    bases: Array  # (ports,) that each serves; a cultivating cell is its own port, and serves ANY
    port_count: Array
    first_near: Array  # (terminals,) a range of ports that holds all within the qubit's radius
    end_near: Array
    radii: Array  # (terminals,) in cells
    period: Array
    can_fail: Array
    threshold: Array  # uint32: an attempt succeeds if its draw is below this
    seed: Array  # uint32
    origin: Array  # (2,) of the layout, whose rows and columns the draws count


class Growth(NamedTuple):
    """What the loop knows of the states."""

    ready: Array  # (cells,) the first beat in which a state can be met, unless the cell has been used since
    sheltered: Array  # (ports,) the cells whose heights are raised for one search
    true_heights: Array  # (ports,)
    sheltered_count: Array


def needs_supply(placed: PlacedProgram) -> bool:
    return placed.program.uses_magic and bool(placed.cultivators.size or placed.timing.magic_success < 1)


def make_supply(
    placed: PlacedProgram, padding: Padding, ports: Ports, bases: np.ndarray, patches: np.ndarray
) -> Supply:
    """On the host, from the factories' ports. `patches` is (terminals,): padded cells."""
    lattice, timing, cultivators = padding.lattice, placed.timing, padding.inward[placed.cultivators]
    columns = [np.concatenate([column, cultivators]) for column in ports]
    bases = np.concatenate([bases, np.full(len(cultivators), ANY)])
    order = np.argsort(columns[0], kind="stable")
    cells, room = columns[0][order], 4 * lattice.pitch * lattice.patches
    radii = _radii(np.unique(cells), patches, lattice.width)
    first, end = (
        np.searchsorted(cells, patches + reach) for reach in (-radii * lattice.width, radii * lattice.width + 1)
    )
    return Supply(
        ports=Ports(*(table(column[order], room) for column in columns)),
        bases=table(bases[order], room),
        port_count=table(np.int32(len(cells))),
        first_near=table(first, len(patches)),
        end_near=table(end, len(patches)),
        radii=table(radii, len(patches)),
        period=table(np.int32(timing.magic_period)),
        can_fail=table(np.bool_(timing.magic_success < 1)),
        threshold=table(np.uint32(min(timing.success_threshold, 2**32 - 1))),
        seed=table(np.uint32(timing.magic_seed)),
        origin=table(np.array(padding.origin, np.int32)),
    )


def _radii(cells: np.ndarray, patches: np.ndarray, width: int) -> np.ndarray:
    """(patches,): how far from each the NEAR_CELLS nearest of `cells` reach."""
    if len(cells) <= NEAR_CELLS:
        return np.full(len(patches), FAR // (2 * width))
    from scipy.spatial import KDTree

    radii, placed = np.zeros(len(patches), np.int64), patches > 0
    points, queries = (np.stack(np.divmod(numbers, width), axis=1) for numbers in (cells, patches[placed]))
    radii[placed] = KDTree(points).query(queries, [NEAR_CELLS], p=1)[0][:, 0]
    return radii


class Demand(NamedTuple):
    """An instruction, as the supply sees it."""

    terminal: Array  # of the qubit that its first path starts from
    patch: Array
    height: Array  # the first beat in which its qubits are free
    wants_state: Array
    basis: Array  # in which it meets a factory
    regions: Array  # (4,) from which it can be reached
    forks: Array  # its first path needs a free cell between its ends
    alternative: Array  # 0 for the near states, 1 for all, and then each in turn alone


def offer_states(
    lattice: Lattice,
    supply: Supply,
    regions: Array,
    demand: Demand,
    height_map: HeightMap,
    growth: Growth,
    offers: PortList,
) -> tuple[HeightMap, Growth, PortList]:
    """List the ports of the states that have grown by the instruction's beat, and shelter those states from paths.

    Its beat is its height or, if nothing has grown by then, the first in which something has. So the choice rests on
    no later luck. `unshelter` must follow the search.
    """
    near = demand.alternative == 0
    first = jnp.where(near, read(supply.first_near, demand.terminal), 0)
    end = jnp.where(near, read(supply.end_near, demand.terminal), supply.port_count)
    radius = jnp.where(near, read(supply.radii, demand.terminal), FAR)

    def serves(index: Array) -> Array:
        port, basis = supply.ports.at(index), read(supply.bases, index)
        distance = lattice.distance(port.patch, demand.patch)
        fits = (basis == ANY) | (demand.basis == ANY) | (basis == demand.basis)
        leaves_room = ~demand.forks | (distance > 1) | (basis != ANY)
        usable = fits & (read(regions, port.cell) == demand.regions).any() & (distance <= radius)
        return usable & jnp.where(demand.alternative < 2, leaves_room, index == demand.alternative - 2)

    def look(index: Array, seen: tuple[Array, Array]) -> tuple[Array, Array]:
        cell = read(supply.ports.patch, index)
        ready = write(seen[0], cell, _next_state(lattice, supply, height_map, cell, read(seen[0], cell)))
        return ready, jnp.where(serves(index), jnp.minimum(seen[1], read(ready, cell)), seen[1])

    ready, soonest = lax.fori_loop(first, end, look, (growth.ready, jnp.int32(FAR)))
    beat = jnp.where(demand.wants_state & (soonest < FAR), jnp.maximum(demand.height, soonest), demand.height)

    def offer(index: Array, offering: tuple[HeightMap, Growth, PortList]) -> tuple[HeightMap, Growth, PortList]:
        height_map, growth, offers = offering
        port = supply.ports.at(index)
        has_grown = read(growth.ready, port.patch) <= beat
        in_the_way = has_grown & (read(height_map.kinds, port.patch) == FREE)
        height_map, growth = when(
            in_the_way, lambda both: _shelter(lattice, *both, port.patch, beat), (height_map, growth)
        )
        return height_map, growth, offers.add(port, demand.wants_state & has_grown & serves(index))

    growth = growth._replace(ready=ready, sheltered_count=jnp.int32(0))
    return lax.fori_loop(first, end, offer, (height_map, growth, offers))


def _shelter(
    lattice: Lattice, height_map: HeightMap, growth: Growth, cell: Array, beat: Array
) -> tuple[HeightMap, Growth]:
    count, height = growth.sheltered_count, read(height_map.heights, cell)
    growth = Growth(
        growth.ready, write(growth.sheltered, count, cell), write(growth.true_heights, count, height), count + 1
    )
    height = read(growth.true_heights, count)  # read anew, or XLA would keep a copy of all heights
    return set_height(lattice, height_map, cell, jnp.maximum(height, beat + SHELTER)), growth


def unshelter(lattice: Lattice, height_map: HeightMap, growth: Growth) -> HeightMap:
    def restore(index: Array, height_map: HeightMap) -> HeightMap:
        return set_height(lattice, height_map, read(growth.sheltered, index), read(growth.true_heights, index))

    return lax.fori_loop(jnp.int32(0), growth.sheltered_count, restore, height_map)


def claim_state(lattice: Lattice, supply: Supply, height_map: HeightMap, growth: Growth, cell: Array) -> Array:
    """The first beat that an instruction may use if it takes the state on a cell."""
    return _next_state(lattice, supply, height_map, cell, read(growth.ready, cell))


def _next_state(lattice: Lattice, supply: Supply, height_map: HeightMap, cell: Array, last_answer: Array) -> Array:
    """The first beat in which a state on a cell can be met. A success that is known at its end is met a beat later."""
    period = supply.period
    idle_from = read(height_map.heights, cell) - rest(read(height_map.kinds, cell) == FACTORY, period)
    row, column = lattice.position(cell)
    luck = mix(
        mix(supply.seed, (row - supply.origin[0]).astype(jnp.uint32)), (column - supply.origin[1]).astype(jnp.uint32)
    )

    def fails(end: Array) -> Array:
        return supply.can_fail & (mix(luck, (end - 1).astype(jnp.uint32)) >= supply.threshold) & (end <= MAX_BEATS)

    first_end = (lax.div(idle_from + period - 1, period) + 1) * period
    end = lax.while_loop(fails, lambda end: end + period, jnp.maximum(first_end, last_answer))
    return jnp.where(supply.can_fail, end, idle_from + period - 1)
