"""All that the kernels do to suit XLA: few sizes, loops compiled whole, and updates in place.

None of it changes a result. On a first reading, take `read(a, i)` as `a[i]`, `write(a, i, v)` as `a[i] = v`, `when` as
`if`, and pass over `fused`.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple, TypeVar, cast, dataclass_transform

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxroute._core import executables

# With several cores, XLA splits large operations over threads, which costs our short ones more than it gains.
ONE_THREAD = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
SMALLEST_BUCKET = 1 << 14
USUAL_TASKS = 1 << 17  # all programs up to this length share their compilations

State = TypeVar("State")
Wrapper = Callable[[Callable[..., Any]], Callable[..., Any]]  # changes how a function is compiled, and nothing else
Arrays = TypeVar("Arrays", np.ndarray, Array)  # NumPy's on the host; JAX's, padded, in a kernel


def bucket(size: int, smallest: int = SMALLEST_BUCKET, factor: int = 8) -> int:
    """Arrays are padded to a few sizes, because each size is compiled."""
    room = smallest
    while room < size:
        room *= factor
    return room


def pad(values: np.ndarray, size: int) -> np.ndarray:
    result = np.zeros((size, *values.shape[1:]), bool if values.dtype == bool else np.int32)
    result[: len(values)] = values
    return result


def table(values: Any, size: int | None = None) -> Array:
    """A NumPy array, padded if there is a size, that stands for a JAX array until it is sent to a device."""
    return cast(Array, values if size is None else pad(values, size))


@dataclass_transform(kw_only_default=True)
def pytree(cls: type[State]) -> type[State]:
    """A frozen chex dataclass whose fields type checkers can see."""
    return chex.dataclass(cls, frozen=True, mappable_dataclass=False)


def on_cpu() -> AbstractContextManager[object]:
    """A scalar loop is slow on an accelerator, so it runs there only if JAX was told to leave the CPU out."""
    with suppress(RuntimeError):
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    return nullcontext()


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`jax.jit`, for an outermost function. Its name must be its own within its module."""
    options["compiler_options"] = ONE_THREAD

    def decorate(function: Callable[..., Any]) -> Any:
        return executables.Kernel(jax.jit(function, **options), options)

    return decorate


def fused(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA's CPU backend to emit `function` whole, instead of dispatching each operation of its loops.

    The attributes are unofficial. Results are the same without them, and other backends ignore the first.
    The function takes and returns pytrees of arrays, and may not scatter or sort.
    """

    @functools.wraps(function)
    def with_spare(*arguments: Any) -> tuple[Any, Array]:
        return function(*arguments), jnp.int32(0)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        results = set_xla_metadata(jax.jit(with_spare)(*arguments), xla_cpu_small_call="true", inlineable="false")
        # XLA would split a large lone result over threads, which fails to link. The barrier keeps the spare one alive.
        return lax.optimization_barrier(results)[0]

    return call


def fused_anywhere(function: Callable[..., Any]) -> Callable[..., Any]:
    """`fused`, for a function that stands in a loop or in a caller's code. It may copy its arguments.

    XLA aborts on a fused function that leaves an argument unread. JAX drops such arguments only outside loops, and XLA
    makes more of them by moving constants in. So this reads every argument, and hides their values behind a barrier.
    """

    @functools.wraps(function)
    def reading_all(*arguments: Any) -> tuple[Any, Array]:
        return function(*arguments), first_entries(arguments)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return fused(reading_all)(*lax.optimization_barrier(arguments))[0]

    return call


def first_entries(pytree: Any) -> Array:
    """A fused function that returns this has read every array of the pytree."""
    return jnp.stack([array.ravel()[0].astype(jnp.int32) for array in jax.tree.leaves(pytree)])


def nestable(function: Callable[..., Any]) -> Any:
    """`jax.jit`, for a function that may stand inside a caller's `jit` or `vmap`, where `compiled` is refused."""
    return jax.jit(function)


def nestable_fused(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same for a CPU. It takes a batch one by one, since under `vmap` all members would pay for every branch."""
    return jax.jit(jax.custom_batching.sequential_vmap(fused_anywhere(function)))


@jax.custom_batching.custom_vmap
def in_any_lane(condition: Array) -> Array:
    """The condition or, under `vmap`, whether it holds anywhere in the batch.

    A loop that runs on this keeps one condition for all lanes, and so does not select its whole state on every turn.
    Its body must leave a lane as it is where the lane's own condition fails.
    """
    return condition


@in_any_lane.def_vmap
def _in_any_lane_of_batch(size: int, is_batched: list[bool], condition: Array) -> tuple[Array, bool]:
    return in_any_lane(condition.any()), False


@contextmanager
def kernel_settings() -> Iterator[None]:
    """The kernels count in int32 and broadcast as NumPy does, whatever the caller has told JAX."""
    with jax.enable_x64(False), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def read(array: Array, index: Any) -> Array:
    """`array[index]`, without the test for a negative index."""
    if jnp.ndim(index) == 0:
        return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)
    return array.at[index].get(mode="clip", wrap_negative_indices=False)


def write(array: Array, index: Any, values: Any) -> Array:
    """Put one value, or a run of them, at `index`."""
    values = jnp.atleast_1d(jnp.asarray(values, array.dtype))
    return lax.dynamic_update_slice(array, values, (index,), allow_negative_indices=False)


class _Pending(NamedTuple):
    is_due: Array
    state: Any


def when(condition: Array, update: Callable[[State], State], state: State) -> State:
    """Update the state if the condition holds. Unlike `cond`, this works in place, and skips under `vmap` too."""

    def update_once(pending: _Pending) -> _Pending:
        return _Pending(jnp.bool_(False), update(pending.state))

    return lax.while_loop(lambda pending: pending.is_due, update_once, _Pending(condition, state)).state
