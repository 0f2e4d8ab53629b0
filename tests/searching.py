"""Planes, requests and SciPy's Dijkstra, for the tests of both searches."""

from functools import partial

import jax
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from jaxroute import Layout, Program
from jaxroute._core.driving import start
from jaxroute._core.paths import path_request, terrain_of
from jaxroute._core.xla import compiled
from jaxroute._model.options import resolve_options
from jaxroute._preparation.problem import build_problem
from jaxroute._routing.inputs import place_program

BOUNDARIES = {"MEAS_ZZ": "ZZ", "MEAS_XX": "XX", "CX": "ZX", "MAGIC_MZZ": "ZZ", "MAGIC_MOVE": ("XZ", "XZ")}


def scattered(rng, side):
    return rng.choice(list(".QVF#"), (side, side), p=[0.74, 0.08, 0.05, 0.01, 0.12])


def damaged_rim(rng, side):
    cells = np.array([list(row) for row in Layout.rim(side * side).rows])
    cells[(cells == "Q") & (rng.random(cells.shape) < 0.3)] = "V"
    cells[(cells == ".") & (rng.random(cells.shape) < 0.1)] = "#"
    return cells


def instructions(rng, sites, count):
    """Half of them between qubits that are near each other, so that small windows are tried."""
    for index in range(count):
        op, first = list(BOUNDARIES)[index % 5], int(rng.integers(len(sites)))
        by_distance = np.argsort(np.abs(sites - sites[first]).sum(axis=1), kind="stable")[1:]
        second = int(rng.choice(by_distance[:12] if index % 2 else by_distance))
        yield (op, first) if "MAGIC" in op else (op, first, second)


def sides(cells, patch, boundaries):
    for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        row, column = patch[0] + down, patch[1] + right
        boundary = "Z" if (down == 0) != (cells[tuple(patch)] == "V") else "X"
        if boundary in boundaries and 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]:
            yield row, column


def least_cost(cells, weights, source, leaving, targets, entering):
    """Of the cells between the ends, plus the target's."""
    number, free = np.arange(cells.size).reshape(cells.shape), cells == "."
    pairs = [(number[:, :-1], number[:, 1:]), (number[:-1], number[1:])]
    tails, heads = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    usable = free.ravel()[tails] & free.ravel()[heads]
    arcs = [(tails[usable], heads[usable]), (heads[usable], tails[usable])]
    exits = set(sides(cells, source, leaving))
    arcs += [([number[source]], [number[port]]) for port in exits if free[port]]
    for target in targets:
        doors = [port for port in sides(cells, target, entering) if free[port] or (port == source and target in exits)]
        arcs += [([number[port]], [number[target]]) for port in doors]
    tails, heads = (np.concatenate(part) for part in zip(*arcs, strict=True))
    graph = coo_array((weights.ravel()[heads].astype(float), (tails, heads)), (cells.size, cells.size))
    return dijkstra(graph.tocsr(), indices=number[source])[[number[target] for target in targets]].min(initial=np.inf)


def ends(cells, instruction):
    op, *qubits = instruction
    sites = np.argwhere(np.isin(cells, ["Q", "V"]))
    targets = np.argwhere(cells == "F") if "MAGIC" in op else sites[qubits[:1]]
    return tuple(sites[qubits[-1]]), BOUNDARIES[op][1], [tuple(cell) for cell in targets], BOUNDARIES[op][0]


def joinable(cells, wanted):
    sites = np.isin(cells, ["Q", "V"]).sum()
    joined = [one for one in wanted if least_cost(cells, np.ones(cells.shape), *ends(cells, one)) < np.inf]
    return Program.from_instructions(joined, num_qubits=int(sites))


@compiled(static_argnums=(0,))
def _search(search, problem, state, task):
    request = path_request(problem, state, task)
    return search(problem.sizes, terrain_of(problem, state.height_map), problem.weights, request)


def search_all(search, cells, program, heights, weights, forms):
    """For each instruction: the lattice, the path as rows and columns, and what each cell weighed."""
    layout = Layout(["".join(row) for row in cells])
    options = resolve_options({"preset": "paper", "layout": layout, "weights": weights})
    problem, padding = build_problem(place_program(program, options), options, True, forms, 1 << 8)
    state = start(problem)
    state.height_map.heights[:] = padding.pad(heights)
    routes = map(partial(_search, search, *jax.device_put((problem, state))), np.arange(len(program), dtype=np.int32))
    for route in jax.device_get(list(routes)):
        path = [divmod(int(cell), cells.shape[1]) for cell in padding.outward[route.cells[: route.length]]]
        yield padding.lattice, path, problem.weights.take(heights - route.base, mode="clip")


def checked_cost(cells, instruction, path, costs):
    """Of a path that joins the right sides over free cells, and visits none twice."""
    source, leaving, targets, entering = ends(cells, instruction)
    assert path[0] in targets and path[1] in sides(cells, path[0], entering)
    assert path[-1] == source and path[-2] in sides(cells, source, leaving)
    assert all(cells[cell] == "." for cell in path[1:-1]) and len(set(path)) == len(path)
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()
    return sum(int(costs[cell]) for cell in path[:-1])
