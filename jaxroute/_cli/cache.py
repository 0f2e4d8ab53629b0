"""The cache of compiled kernels, for the command's own process. JAX's variables for its own cache steer it."""

import os

from jaxroute._core.executables import CACHE_MIB, keep_kernels
from jaxroute._formats.limits import MIB


def enable_compilation_cache() -> None:
    if os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "true").lower() in ("0", "f", "false", "n", "no", "off"):
        return
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if folder is not None and (not folder or "://" in folder):  # none, or a remote store, which only JAX can reach
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        return
    most_bytes = os.environ.get("JAX_COMPILATION_CACHE_MAX_SIZE", "")
    keep_kernels(folder, max_mib=min(float(most_bytes) / MIB, 1 << 40) if most_bytes.isdecimal() else CACHE_MIB)
