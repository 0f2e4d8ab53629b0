"""Count what a function would launch on an A100, without one.

XLA's own GPU compiler gives the kernels in each loop, and a run on the CPU gives the trips of each loop. The two are
matched by a name that every loop and branch gets here. This leans on private parts of JAX 0.10.2.
"""

# ruff: noqa: TID251  (these functions are compiled with the options that the count needs)

import math
import os
import re
import site
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax._src import xla_bridge
from jax.experimental import topologies
from jax.extend.core import ClosedJaxpr, Literal

A100_BYTES = 42_298_834_944
A100 = f"""gpu_device_info {{
  threads_per_block_limit: 1024 threads_per_warp: 32 shared_memory_per_block: 49152 shared_memory_per_core: 167936
  threads_per_core_limit: 2048 core_count: 108 fpus_per_core: 64 block_dim_limit_x: 2147483647
  block_dim_limit_y: 65535 block_dim_limit_z: 65535 memory_bandwidth: 1555200000000 l2_cache_size: 41943040
  clock_rate_ghz: 1.41 device_memory_size: {A100_BYTES} shared_memory_per_block_optin: 166912
  cuda_compute_capability {{ major: 8 }} registers_per_core_limit: 65536 registers_per_block_limit: 65536 }}
platform_name: "CUDA"
device_description_str: "NVIDIA A100-SXM4-40GB"
"""
KERNEL = re.compile(r" = (\(.*?\)|\S+) (?:fusion|copy|custom-call|sort)\(")
SHAPE = re.compile(r"[a-z]+(\d*)\[([\d,]*)\]")
MOST_BODIES = 4096  # of loops and branches


class Counts(NamedTuple):
    launches: int = 0
    waits: int = 0  # of the host: at each test of a loop of unknown length, and at each branch
    written: int = 0  # bytes, by the kernels that do not work in place

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


class Count(NamedTuple):
    result: Any  # of the run on the CPU
    counts: Counts
    memory: int  # bytes on the device: arguments, results and temporaries
    by_loop: dict[str, Counts]  # what each loop's own body adds, by its place in the source


@cache
def a100() -> Any:
    """Call it before JAX starts a backend."""
    packages = Path(site.getsitepackages()[0])
    plugin = packages / "jax_plugins/xla_cuda12/xla_cuda_plugin.so"
    if not plugin.exists():
        raise SystemExit(f"Run: pip install jax-cuda12-pjrt=={jax.__version__} nvidia-cuda-nvcc-cu12")
    os.environ["XLA_FLAGS"] = f"--xla_gpu_autotune_level=0 --xla_gpu_cuda_data_dir={packages}/nvidia/cuda_nvcc"
    jax.config.update("jax_platforms", "cpu")
    xla_bridge.register_plugin("cuda", library_path=str(plugin))
    xla_bridge._plugins_registered = True
    return topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices[0]


class Tracing:
    """Evaluates a jaxpr again, with a name for each loop and branch. Given an array, it counts their trips in that."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, ...], int] = {}  # of each body, by its path in the jaxpr
        self.places: dict[int, str] = {}

    def evaluate(self, closed: ClosedJaxpr, path: tuple[int, ...], trips: Any, inputs: Sequence[Any]) -> Any:
        jaxpr = closed.jaxpr
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *inputs], strict=True))

        def read(variables: Sequence[Any]) -> list[Any]:
            return [one.val if isinstance(one, Literal) else values[one] for one in variables]

        for index, equation in enumerate(jaxpr.eqns):
            trips, outputs = self._equation(equation, (*path, index), trips, read(equation.invars))
            values.update(zip(equation.outvars, outputs, strict=True))
        return trips, read(jaxpr.outvars)

    def _equation(self, equation: Any, path: tuple[int, ...], trips: Any, inputs: list[Any]) -> Any:
        name, parameters = equation.primitive.name, equation.params
        if name in ("jit", "custom_vmap_call"):
            return self.evaluate(parameters["jaxpr" if name == "jit" else "call"], path, trips, inputs)
        if name in ("while", "scan", "cond"):
            number = self._number((*path, 0))
            self.places[number] = _place(equation)
            with jax.named_scope(f"body{number}"):
                return getattr(self, f"_{name}")(parameters, path, trips, inputs)
        outputs = equation.primitive.bind(*inputs, **equation.primitive.get_bind_params(parameters))
        return trips, outputs if equation.primitive.multiple_results else [outputs]

    def _number(self, path: tuple[int, ...]) -> int:
        return self._numbers.setdefault(path, len(self._numbers))

    def _body(self, closed: ClosedJaxpr, path: tuple[int, ...], trips: Any, inputs: Sequence[Any]) -> Any:
        trips = None if trips is None else trips.at[self._number(path)].add(1)
        return self.evaluate(closed, path, trips, inputs)

    def _while(self, parameters: Any, path: tuple[int, ...], trips: Any, inputs: list[Any]) -> Any:
        tested, used = parameters["cond_nconsts"], parameters["body_nconsts"]

        def goes_on(state: Any) -> Any:
            return self.evaluate(parameters["cond_jaxpr"], (*path, 1), None, inputs[:tested] + state[1])[1][0]

        def trip(state: Any) -> Any:
            trips, after = self._body(parameters["body_jaxpr"], (*path, 0), state[0], constants + state[1])
            if parameters["cond_jaxpr"].out_avals[0].shape:  # a test for each lane, which JAX lowers in this way
                going = goes_on(state)
                after = [_where_lanes(going, new, old) for new, old in zip(after, state[1], strict=True)]
            return trips, after

        constants = inputs[tested : tested + used]
        return lax.while_loop(lambda state: goes_on(state).any(), trip, (trips, inputs[tested + used :]))

    def _scan(self, parameters: Any, path: tuple[int, ...], trips: Any, inputs: list[Any]) -> Any:
        used, carried = parameters["num_consts"], parameters["num_carry"]

        def trip(state: Any, items: list[Any]) -> Any:
            trips, outputs = self._body(parameters["jaxpr"], (*path, 0), state[0], inputs[:used] + state[1] + items)
            return (trips, outputs[:carried]), outputs[carried:]

        first = trips, inputs[used : used + carried]
        options = {name: parameters[name] for name in ("length", "reverse", "unroll")}
        (trips, last), stacked = lax.scan(trip, first, inputs[used + carried :], **options)
        return trips, last + stacked

    def _cond(self, parameters: Any, path: tuple[int, ...], trips: Any, inputs: list[Any]) -> Any:
        def branch(index: int) -> Callable[..., Any]:
            self._number((*path, index))  # so that the branches of one `cond` are numbered in a row
            return lambda trips, operands: self._body(parameters["branches"][index], (*path, index), trips, operands)

        return lax.switch(inputs[0], list(map(branch, range(len(parameters["branches"])))), trips, inputs[1:])


def _where_lanes(going: Any, new: Any, old: Any) -> Any:
    return lax.select(lax.broadcast_in_dim(going, new.shape, tuple(range(going.ndim))), new, old)


def _place(equation: Any) -> str:
    """The innermost line of jaxroute that has made a loop, other than a helper's."""
    frames = (frame for frame in equation.source_info.traceback.frames if "/jaxroute/" in frame.file_name)
    places = (f"{Path(frame.file_name).name}:{frame.line_num}" for frame in frames)
    return next((place for place in places if not place.startswith(("xla.py", "forms.py"))), "")


def count(function: Callable[..., Any], *arguments: Any) -> Count:
    """Run a function of pytrees on the CPU, and count what that run would cost on an A100."""
    closed, result_shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    arrays, tracing = jax.tree.leaves(arguments), Tracing()

    def run(trips: Any, arrays: list[Any]) -> Any:
        return tracing.evaluate(closed, (), trips, arrays)

    sharding = jax.sharding.SingleDeviceSharding(a100())
    shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding) for array in arrays]
    for_gpu = jax.jit(run).trace(None, shapes).lower().compile()
    trips, results = jax.jit(run)(jnp.zeros(MOST_BODIES, jnp.int32), arrays)
    sizes = for_gpu.memory_analysis()
    memory = sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes

    by_loop = _read_module(for_gpu.as_text(), trips.tolist(), tracing.places)
    total = Counts(*map(sum, zip(*by_loop.values(), strict=True)))
    return Count(jax.tree.unflatten(jax.tree.structure(result_shapes), results), total, memory, by_loop)


def _read_module(text: str, trips: list[int], places: dict[int, str]) -> dict[str, Counts]:
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) \([^\n]*\{\n(.*?)^\}", text, re.M | re.S))
    by_loop: dict[str, Counts] = {}

    def add(place: str, counts: Counts) -> None:
        by_loop[place] = by_loop.get(place, Counts()).plus(counts)

    def read(name: str, runs: int, place: str) -> None:
        """A computation that is run so many times."""
        for line in bodies[name].splitlines():
            if " while(" in line:
                body, test = (re.findall(rf"{part}=%([\w.-]+)", line)[0] for part in ("body", "condition"))
                if known := re.search(r'known_trip_count":\{"n":"(\d+)', line):
                    read(body, runs * int(known[1]), place)
                    continue
                number = _body_number(line)
                add(places[number], Counts(waits=runs + trips[number]))
                read(test, runs + trips[number], places[number])
                read(body, trips[number], places[number])
            elif " conditional(" in line:
                number = _body_number(line)
                add(places[number], Counts(waits=runs))
                for index, branch in enumerate(_branches(line)):
                    read(branch, trips[number + index], places[number])
            elif " call(" in line:
                read(re.findall(r"to_apply=%([\w.-]+)", line)[0], runs, place)
            elif KERNEL.search(line):
                add(place, Counts(launches=runs, written=runs * _written_bytes(line)))

    read(re.findall(r"^ENTRY %(\S+)", text, re.M)[0], 1, "outside loops")
    return by_loop


def _body_number(line: str) -> int:
    return int(re.findall(r"body(\d+)/(?:while|cond)", line.rpartition("op_name=")[2])[-1])


def _branches(line: str) -> list[str]:
    """In JAX's order, in which the false one comes first."""
    if listed := re.search(r"branch_computations=\{(.*?)\}", line):
        return re.findall(r"%([\w.-]+)", listed[1])
    return [re.findall(rf"{value}_computation=%([\w.-]+)", line)[0] for value in ("false", "true")]


def _written_bytes(kernel: str) -> int:
    if re.match(r"\s*(ROOT )?%\S*(scatter|update_slice)", kernel):
        return 0
    total = 0
    for bits, shape in SHAPE.findall(KERNEL.findall(kernel)[0]):
        total += math.prod(int(length) for length in shape.split(",") if length) * (int(bits or 8) // 8)
    return total
