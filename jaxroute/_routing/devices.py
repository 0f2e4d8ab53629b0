"""Where a routing runs, and the cost model by which `auto` chooses between a CPU and an accelerator."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax
import numpy as np

from jaxroute._core.forms import ACCELERATOR, CPU, Forms
from jaxroute._core.xla import kernel_settings, on_cpu
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import MAGIC
from jaxroute._model.options import Options
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._preparation.problem import plan_sizes, sequential_tasks

INSTALL = {"gpu": 'pip install ".[cuda]" in the jaxroute source folder', "tpu": 'pip install "jax[tpu]"'}

# Assumed for an accelerator. None of them is measured.
LAUNCH_MICROSECONDS = 5
WAIT_MICROSECONDS = 10
BYTES_A_MICROSECOND = 1.5e6

# Counted by benchmarks/gpu.py, or fitted to benchmarks/speed. docs/gpu.md explains them.
WAVE_LAUNCHES = 177
COMMITTED_SHARE = 0.6
PASS_LAUNCHES, PASS_BYTES, NODES_A_PASS = 4, 36, 2.5
ALONE_MICROSECONDS = 1000
CPU_MICROSECONDS, CPU_LINE_MICROSECONDS, CPU_NODE_MICROSECONDS = 8, 0.18, 0.02


def find_device(name: str) -> jax.Device:
    if name == "auto":
        default = jax.default_device.value  # a device, a platform's name, or None
        return default if isinstance(default, jax.Device) else jax.local_devices(backend=default)[0]
    try:
        return jax.local_devices(backend=name)[0]
    except RuntimeError:
        way_out = f"Run {INSTALL[name]} on a machine that has one" if name in INSTALL else "Unset JAX_PLATFORMS"
        raise JaxrouteError(f"device is {name!r}, and JAX finds none. {way_out}, or use device auto.") from None


@contextmanager
def kernel_numbers() -> Iterator[None]:
    """For routing from the host: a caller's trace, mesh or guard on transfers does not reach the kernels."""
    with jax.core.eval_context(), jax.set_mesh(None), jax.transfer_guard("allow"), kernel_settings():
        yield


def choose_device(options: Options, placed: PlacedProgram, lanes: int = 1) -> jax.Device:
    """For one of so many like routings. `auto` keeps to a `jax.default_device` that the caller has set."""
    device = find_device(options.device)
    is_open = options.device == "auto" and is_accelerator(device) and jax.default_device.value is None
    if is_open and not accelerator_wins(options, placed, lanes):
        with on_cpu():
            return find_device("auto")
    return device


@contextmanager
def routing_on(options: Options, placed: PlacedProgram) -> Iterator[None]:
    with jax.default_device(choose_device(options, placed)), kernel_numbers():
        yield


def is_accelerator(device: jax.Device) -> bool:
    return device.platform != "cpu"


def has_accelerator() -> bool:
    """JAX's default backend is an accelerator wherever there is one."""
    return is_accelerator(jax.local_devices()[0])


def all_like(device: jax.Device) -> list[jax.Device]:
    """The local devices of its kind."""
    return jax.local_devices(backend=device.client)


def on_accelerator() -> bool:
    return is_accelerator(find_device("auto"))


def current_forms() -> Forms:
    """Those of the default device."""
    return ACCELERATOR if on_accelerator() else CPU


def accelerator_wins(options: Options, placed: PlacedProgram, lanes: int = 1) -> bool:
    is_own_order = options.select is not None or options.priority is not None or options.engine == "host"
    if not len(placed.tasks) or options.method != "lookahead-projection" or is_own_order:
        return False
    cpu, accelerator = modelled_microseconds(options, placed)
    return accelerator / lanes < cpu


def modelled_microseconds(options: Options, placed: PlacedProgram) -> tuple[float, float]:
    """For an average instruction, on one CPU core and on an accelerator. This is arithmetic, not measurement."""
    tasks, sizes = placed.tasks, plan_sizes(placed, options, True, ACCELERATOR)
    wave, lattice = sizes.wave, sizes.lattice
    nodes = lattice.rows * lattice.columns
    distance = float((placed.spans + MAGIC[tasks.ops] * min(placed.layout.shape) / 6).mean()) / lattice.pitch
    # No wave holds more tasks than the program runs side by side.
    committed = max(1, min(COMMITTED_SHARE * wave, len(tasks) / np.bincount(tasks.qubits.values).max()))
    wave_time: float = WAVE_LAUNCHES * LAUNCH_MICROSECONDS + WAIT_MICROSECONDS
    if sizes.lines:
        cpu = CPU_MICROSECONDS + CPU_LINE_MICROSECONDS * distance
    else:
        window = min(nodes, (2 * distance) ** 2)
        cpu = CPU_MICROSECONDS + CPU_NODE_MICROSECONDS * window
        one_pass = (
            PASS_LAUNCHES * LAUNCH_MICROSECONDS + WAIT_MICROSECONDS + PASS_BYTES * window * wave / BYTES_A_MICROSECOND
        )
        wave_time += one_pass * (10 + distance / NODES_A_PASS)
    alone = float(sequential_tasks(placed).mean())
    return cpu, (1 - alone) * wave_time / committed + alone * (wave_time + ALONE_MICROSECONDS)
