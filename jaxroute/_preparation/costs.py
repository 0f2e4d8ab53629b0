"""A weight function as the table of integer costs that the kernels read."""

import jax
import numpy as np

from jaxroute._core.costs import integer_costs, unusable
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.weights import LEVELS, WEIGHT_KINDS, Weights


def weight_table(weights: Weights, cap: int) -> np.ndarray:
    with np.errstate(over="ignore"):
        return integer_costs(level_costs(weights), cap)


def level_costs(weights: Weights) -> np.ndarray:
    """(LEVELS,) float64: the costs as the function gives them, once they are known to be positive."""
    name = getattr(getattr(weights, "function", weights), "__name__", type(weights).__name__)
    shipped = isinstance(weights, tuple(WEIGHT_KINDS.values()))
    try:
        levels = np.arange(LEVELS) if shipped else jax.device_put(np.arange(LEVELS, dtype=np.float32))
        costs = np.asarray(weights(levels)).astype(np.float64, casting="same_kind")
    except (jax.errors.UnexpectedTracerError, jax.errors.TracerArrayConversionError) as error:
        raise JaxrouteError(
            f"the weight function {name} holds a value that jax.jit, vmap or grad is tracing, and this call runs on "
            "the host. Give concrete weights, or pass the costs to jaxroute.core."
        ) from error
    except Exception as error:
        raise JaxrouteError(
            f"the weight function {name} failed on the heights 0.0 to {LEVELS - 1}.0 with {error!r}. "
            "It must map a float array of heights to an array of costs."
        ) from error
    if costs.shape != (LEVELS,):
        raise JaxrouteError(
            f"the weight function {name} returned shape {costs.shape} for heights of shape ({LEVELS},). "
            "Return one cost for each height."
        )
    if (bad := unusable(costs)).any():
        level = int(bad.argmax())
        raise JaxrouteError(
            f"the weight function {name} returned {costs[level]:g} at height {level}. "
            "Costs must be positive numbers: add a constant, or clip them."
        )
    return costs
