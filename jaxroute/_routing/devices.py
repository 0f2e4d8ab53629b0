"""Where a routing runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import jax

from jaxroute._core.forms import ACCELERATOR, CPU, Forms
from jaxroute._core.xla import kernel_settings, on_cpu
from jaxroute._model.calls import Arguments, Result
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.options import Options
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.device_costs import modelled_microseconds

INSTALL = {"gpu": 'pip install ".[cuda]" in the jaxroute source folder', "tpu": 'pip install "jax[tpu]"'}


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


def on_this_device(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For another thread, which does not inherit this one's default device."""
    device = jax.default_device.value

    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        with jax.default_device(device), kernel_numbers():
            return function(*arguments, **named)

    return call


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
    """Waves change the order of routing, so a method or a rule that is about that order stays on the CPU."""
    has_own_order = options.select is not None or options.priority is not None or options.engine == "host"
    if not len(placed.tasks) or options.method != "lookahead-projection" or has_own_order:
        return False
    cpu, accelerator = modelled_microseconds(options, placed, lanes)
    return accelerator < cpu
