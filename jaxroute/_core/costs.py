"""The costs of the levels, as the integers that the searches add up. Integers make every device agree exactly."""

from typing import Any

import numpy as np

UNITS = (1, 2, 4, 8, 16)  # for the lowest cost; at the last, rounding changes a ratio by 3% at most
CLOSE_ENOUGH = 1e-3  # a relative error of rounding, under which no larger unit is taken


def integer_costs(costs: Any, cap: Any) -> Any:
    """(LEVELS,) int32: the costs, scaled and rounded into 1 ... cap, in NumPy or in JAX.

    The cap keeps sums inside int32. So the smallest unit that will do leaves the most room for steep costs.
    """
    xp = costs.__array_namespace__()
    units = xp.asarray(UNITS, dtype=costs.dtype)
    scaled = xp.minimum(costs / costs.min(), cap) * units[:, None]  # (units, LEVELS)
    errors = xp.abs(xp.rint(scaled) / scaled - 1).max(axis=1)
    will_do = (errors <= CLOSE_ENOUGH) | (units >= xp.minimum(cap, UNITS[-1]))
    return xp.minimum(xp.rint(scaled[will_do.argmax()]), cap).astype(xp.int32)


def unusable(costs: Any) -> Any:
    """(LEVELS,) bool. A steep function may overflow at great heights, where the cap applies anyway."""
    return ~(costs > 0) | (costs == np.inf).all()
