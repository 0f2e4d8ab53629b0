"""How a supply feeds a plane: its cells grow the states themselves, or blocks beside it make them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from jaxroute._estimates.loads import Routed, block_distances
from jaxroute._estimates.supplies import Supply, mean_beats
from jaxroute._estimates.target import Target
from jaxroute._model.resources import cell_qubits
from jaxroute._model.timing import Timing


class Feed(NamedTuple):
    """One way to give every `F` and `M` cell its states as fast as a timing says."""

    magic_error: float = 0.0  # the mean, with all that a state gathers on its way
    qubits: int = 0  # beyond those of the plane's cells
    blocks: int = 0
    block_distance: int | None = None  # of the code to which a block's cultivated state escapes


def sources_needed(supply: Supply, timing: Timing, distance: int, target: Target) -> int | None:
    """How many blocks must feed one cell to keep the timing. None if no number of them does."""
    beats = mean_beats(supply, distance, target)
    if supply.patch_distance is None:
        return math.ceil(beats / timing.magic_period)
    if timing.magic_success == 1:  # no number of random sources is sure to deliver on time
        return None
    success = timing.magic_period / beats
    if success >= timing.magic_success * (1 - 1e-9):
        return 1
    return math.ceil(math.log1p(-timing.magic_success) / math.log1p(-success) * (1 - 1e-9))


def feeds(routed: Routed, supply: Supply, distance: int, target: Target) -> Iterator[Feed]:
    """Those that are possible, from the fewest qubits to the most."""
    layout, load = routed.layout, routed.load
    factories, cultivators = len(layout.factories), len(layout.cultivators)
    sources = sources_needed(supply, routed.timing, distance, target)
    if sources is None:
        return
    if sources == 1 and supply.patch_distance is not None and distance >= supply.patch_distance:
        beyond_cell = max(supply.qubits - cell_qubits(supply.patch_distance), 0)
        yield Feed(load.error_in_cell(supply, distance, target), (factories + cultivators) * beyond_cell)
    if cultivators:
        return
    blocks = math.ceil(factories * sources / supply.states)
    # A lone block touches its F cell. Where several share one, each state comes through a cell of corridor.
    shared = sources > 1
    corridors = shared * factories * sources * cell_qubits(distance)
    for block_distance in block_distances(supply):
        error = load.error_from_block(supply, distance, target, block_distance) + shared * target.voxel_error(distance)
        yield Feed(error, blocks * block_qubits(supply, block_distance) + corridors, blocks, block_distance)


def block_qubits(supply: Supply, block_distance: int | None) -> int:
    if supply.patch_distance is None or block_distance is None:
        return supply.qubits
    return supply.qubits + cell_qubits(block_distance) - cell_qubits(supply.patch_distance)


def cheapest_feed(routed: Routed, supply: Supply | None, distance: int, target: Target) -> Feed | None:
    """The one of fewest qubits with which the run meets the budget, or else the one that errs least."""
    if supply is None:
        return Feed()
    too_noisy = []
    for feed in feeds(routed, supply, distance, target):
        if routed.load.failure_with(feed.magic_error, distance, target) <= target.failure_budget:
            return feed
        too_noisy.append(feed)
    return min(too_noisy, key=lambda feed: feed.magic_error, default=None)
