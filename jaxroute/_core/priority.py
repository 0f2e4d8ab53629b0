"""The key of a ready task. The lowest key goes first, and of equal ones the task that is first in the program.

A key is fixed when its task becomes ready. No other task meets its qubits after that, so its height stays as it is.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from jaxroute._core.xla import read
from jaxroute._model.policy import TaskFeatures

NO_KEY = int(np.iinfo(np.int32).max)  # of an empty place; every task's is lower
KEY_UNIT = 16  # for each beat, so that an urgency may be a fraction of one


class LookAhead(NamedTuple):
    """The built-in keys: the lowest task first (Sec. 3.5.4), less what long chains of tasks wait for it."""

    height_weight: Array  # KEY_UNIT, or 0 for program order
    urgencies: Array  # (tasks,)

    def key(self, task: Any, height: Any) -> Any:
        """In NumPy or in JAX."""
        return height * self.height_weight - self.urgencies[task]


@jax.tree_util.register_static
@dataclass(frozen=True)
class TracedFunction:
    """A user's function, once traced. Two that compute the same are equal, and so share a compilation."""

    fingerprint: str
    jaxpr: ClosedJaxpr = field(compare=False, repr=False)  # of the parameters, and then of the features


class UserPriority(NamedTuple):
    """The keys of the option `priority`."""

    function: TracedFunction
    parameters: tuple[Array, ...]
    features: TaskFeatures  # each (tasks,), but for the height, which is None

    def key(self, task: Array, height: Array) -> Array:
        features = jax.tree.map(lambda column: read(column, task), self.features)._replace(height=height)
        (value,) = jaxpr_as_fun(self.function.jaxpr)(*self.parameters, *features)
        return _in_order(jnp.asarray(value))


def _in_order(value: Array) -> Array:
    """An int32 below NO_KEY that sorts as the value does. NaN comes last."""
    if not jnp.issubdtype(value.dtype, jnp.floating):
        if value.dtype == jnp.uint32:
            return jnp.minimum(lax.bitcast_convert_type(value ^ jnp.uint32(1 << 31), jnp.int32), NO_KEY - 1)
        return jnp.minimum(value.astype(jnp.int32), NO_KEY - 1)
    value = value.astype(jnp.float32)
    size = lax.bitcast_convert_type(jnp.abs(value), jnp.int32)  # the bits of positive floats sort as the floats do
    return jnp.where(jnp.isnan(value), NO_KEY - 1, jnp.where(value < 0, -size, size))
