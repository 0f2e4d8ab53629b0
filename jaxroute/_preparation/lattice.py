"""A layout as the kernels' padded plane: its lattice, the ports of its patches, and its supply of magic states."""

import math
from typing import NamedTuple

import numpy as np

from jaxroute._core import plane
from jaxroute._core.plane import ANY, ANY_FACTORY, FAR, MARGIN, NO_CELL, Lattice, Padding, Ports, boundary
from jaxroute._core.problem import FIRST_QUBIT, MAGIC_STATE, Plane, SupplyTable
from jaxroute._core.xla import table
from jaxroute._model.layout import DEAD, TURNED
from jaxroute._model.ragged import offsets_of
from jaxroute._preparation.placed import PlacedProgram

SMALL_PLANE = 16  # planes up to this many cells a side share one compilation
NEAR_CELLS = 96  # a task waits for one of so many nearest cells of supply, rather than going farther


def shared_plane(placed: PlacedProgram) -> Padding | None:
    """The padding into `placed.room.plane`, if the layout fits there. It has a node on every cell, to serve any."""
    shape = placed.layout.shape
    rows, columns = placed.room.plane
    if shape[0] > rows or shape[1] > columns:
        return None
    return Padding(Lattice(1, _rounded_up(rows), _rounded_up(columns)), (MARGIN, MARGIN), shape)


def pad_plane(placed: PlacedProgram) -> Padding:
    """Search junctions alone where that loses next to nothing, and otherwise every cell."""
    shape = placed.layout.shape
    every_cell = max(shape) <= SMALL_PLANE or (placed.needs_supply and placed.cultivators.size > 0)
    junction = None if every_cell else _first_junction(placed)
    pitch = 1 if junction is None else 2
    top, left = junction or (0, 0)
    rows = _rounded_up(math.ceil((shape[0] - top) / pitch))
    columns = _rounded_up(math.ceil((shape[1] - left) / pitch))
    return Padding(Lattice(pitch, rows, columns), (MARGIN - top, MARGIN - left), shape)


def _first_junction(placed: PlacedProgram) -> tuple[int, int] | None:
    """Its row and column, if all patches lie between corridors.

    The junctions' lattice has no way through an empty data site, so those must be few and never needed.
    """
    layout = placed.layout
    parities = np.concatenate([placed.placement, layout.factories]) % 2
    if not len(parities) or (parities != parities[0]).any() or min(layout.shape) < 3:
        return None
    row, column = parities[0].tolist()
    empty_sites = placed.free[row::2, column::2].sum()
    if empty_sites > sum(layout.shape) / 2 or (empty_sites and (layout.cells == DEAD).any()):
        return None
    return 1 - row, 1 - column


def _rounded_up(nodes: int) -> int:
    """So that similar planes share a compilation, and tiles divide the lattice."""
    unit = max(8, 1 << max(nodes.bit_length() - 5, 0))
    return max(SMALL_PLANE, nodes + -nodes % unit)


def _port_room(lattice: Lattice) -> int:
    return 4 * lattice.pitch * lattice.patches


def plane_tables(placed: PlacedProgram, padding: Padding) -> Plane:
    lattice = padding.lattice
    kinds = np.where(placed.free.ravel(), np.int8(plane.FREE), np.int8(plane.WALL))
    is_turned = placed.layout.cells.ravel()[placed.patches] == TURNED
    kinds[placed.patches] = np.where(is_turned, plane.TURNED, plane.UPRIGHT)
    kinds[placed.factories] = plane.FACTORY
    kinds = padding.pad(kinds)

    qubits = padding.inward[placed.patches]
    factories = padding.inward[placed.factories]
    found = _ports_of(lattice, kinds, np.concatenate([factories, qubits]))
    terminals = np.concatenate([np.full(len(factories), MAGIC_STATE), FIRST_QUBIT + np.arange(len(qubits))])
    rows = 2 * terminals[found.owners] + found.bases  # of the ragged table: Z is 0, and X is 1
    order = np.argsort(rows, kind="stable")
    terminal_room = FIRST_QUBIT + lattice.patches
    return Plane(
        kinds=table(kinds),
        first_heights=table(padding.pad(placed.first_heights)),
        patches=table(np.concatenate([[ANY_FACTORY, NO_CELL, NO_CELL], qubits]), terminal_room),
        ports=Ports(*(table(column[order], _port_room(lattice)) for column in found.ports)),
        first_ports=table(offsets_of(np.bincount(rows, minlength=2 * terminal_room)).astype(np.int32)),
    )


class _FoundPorts(NamedTuple):
    ports: Ports
    owners: np.ndarray  # (ports,) the index of each one's patch
    bases: np.ndarray  # (ports,) Z or X


def _ports_of(lattice: Lattice, kinds: np.ndarray, patches: np.ndarray) -> _FoundPorts:
    moves = np.repeat(lattice.moves, lattice.pitch)
    is_along_row = np.abs(moves) == 1
    cells = patches[:, None] + moves  # (patches, ports of one)
    nodes = cells
    if lattice.pitch == 2:  # a corridor has a junction at each end
        nodes = cells + (np.where(is_along_row, lattice.width, 1) * np.tile([-1, 1], 4)).astype(np.int32)
    is_usable = (kinds[cells] == plane.FREE) & (kinds[nodes] == plane.FREE)
    owners, sides = is_usable.nonzero()
    bases = boundary((kinds[patches] == plane.TURNED)[owners], is_along_row[sides])
    return _FoundPorts(Ports(patches[owners], cells[is_usable], nodes[is_usable]), owners, bases)


def supply_table(placed: PlacedProgram, padding: Padding, tables: Plane, lifetime: int | None) -> SupplyTable:
    lattice = padding.lattice
    timing = placed.timing
    of_factories = _ports_of(lattice, np.asarray(tables.kinds), padding.inward[placed.factories])
    cultivators = padding.inward[placed.cultivators]
    columns = [np.concatenate([column, cultivators]) for column in of_factories.ports]
    bases = np.concatenate([of_factories.bases, np.full(len(cultivators), ANY)])
    order = np.argsort(columns[0], kind="stable")
    cells = columns[0][order]

    # In reading order, the cells within some rows of a qubit are one range.
    patches = np.asarray(tables.patches)
    radii = _radii(np.unique(cells), patches, lattice.width)
    can_fail = timing.magic_success < 1
    return SupplyTable(
        ports=Ports(*(table(column[order], _port_room(lattice)) for column in columns)),
        bases=table(bases[order], _port_room(lattice)),
        port_count=table(np.int32(len(cells))),
        radii=table(radii, len(patches)),
        first_near=table(np.searchsorted(cells, patches - radii * lattice.width), len(patches)),
        end_near=table(np.searchsorted(cells, patches + radii * lattice.width + 1), len(patches)),
        can_fail=table(np.bool_(can_fail)),
        threshold=table(np.uint32(min(timing.success_threshold, 2**32 - 1))),
        seed=table(np.uint32(timing.magic_seed)),
        lifetime=table(np.int32(lifetime if lifetime and can_fail else FAR)),
        origin=table(np.array(padding.origin, np.int32)),
    )


def _radii(cells: np.ndarray, patches: np.ndarray, width: int) -> np.ndarray:
    """(patches,): how far from each the NEAR_CELLS nearest of `cells` reach."""
    if len(cells) <= NEAR_CELLS:
        return np.full(len(patches), FAR // (2 * width))
    from scipy.spatial import KDTree

    def positions(cells: np.ndarray) -> np.ndarray:
        return np.stack(np.divmod(cells, width), axis=1)

    radii = np.zeros(len(patches), np.int64)
    is_qubit = patches > 0
    distances, _ = KDTree(positions(cells)).query(positions(patches[is_qubit]), [NEAR_CELLS], p=1)
    radii[is_qubit] = distances[:, 0]
    return radii
