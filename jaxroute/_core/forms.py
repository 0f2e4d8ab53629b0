"""The forms that the kernels take on a CPU and on an accelerator. Both give the same results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
from jax import lax


@dataclass(frozen=True)
class Forms:
    name: str

    def map(self, function: Callable[[Any], Any], batch: Any) -> Any:
        """Apply a function along the leading axis of a pytree."""
        return lax.map(function, batch) if self == CPU else jax.vmap(function)(batch)


CPU = Forms("cpu")
ACCELERATOR = Forms("accelerator")


def forms_for(platform: str) -> Forms:
    return CPU if platform == "cpu" else ACCELERATOR
