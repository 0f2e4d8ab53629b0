"""Compiled kernels: each is compiled once however many threads ask for it, and may be kept on disk.

JAX's own cache is found by a kernel's lowered text, so a kernel must be traced and lowered before it can be looked up.
For a small program that takes longer than all the rest. Here a kernel is found by the shapes of its arguments.
This module imports JAX late, so that the command can call `keep_kernels` without waiting for it.
"""

import hashlib
import os
import pickle
import platform
import sys
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jaxroute._formats.files import atomic_write
from jaxroute._formats.limits import MIB
from jaxroute._model.calls import PROCESS_SETTINGS, public, real_number
from jaxroute._model.errors import JaxrouteError, shorten

CACHE_MIB = 512
OUR_FILES = ("*-*.kernel", "*-*.index")


class Store(NamedTuple):
    """A folder of kernels. A file that is missing, damaged or cannot be written costs time and nothing else."""

    folder: Path
    most_bytes: float

    def read(self, name: str) -> Any:
        """Raises if the file is not the one that was written under this name."""
        path = self.folder / name
        written_as, content = pickle.loads(zlib.decompress(path.read_bytes()))
        if written_as != name:
            raise ValueError(f"{name} was written as {written_as}")
        with suppress(OSError):
            path.touch()  # its time is that of its last use
        return content

    def write(self, name: str, content: Any) -> None:
        with suppress(OSError, JaxrouteError):
            self.folder.mkdir(parents=True, exist_ok=True)
            with atomic_write(self.folder / name) as file:
                file.write(zlib.compress(pickle.dumps((name, content)), 1))  # for its checksum
            self._trim()

    def _trim(self) -> None:
        """Delete the files that were used longest ago, until the rest fit."""
        files = []
        for pattern in OUR_FILES:
            for path in self.folder.glob(pattern):
                with suppress(OSError):  # another process may be trimming too
                    status = path.stat()
                    files.append((status.st_mtime_ns, status.st_size, path))
        kept = 0
        for _, size, path in sorted(files, reverse=True):
            kept += size
            if kept > self.most_bytes:
                path.unlink(missing_ok=True)


store: Store | None = None  # by default, nothing is kept


@public
def keep_kernels(folder: str | os.PathLike[str] | None = None, *, max_mib: float = CACHE_MIB) -> None:
    """Keep compiled kernels on disk, as the command does, so that later processes start without compiling.

    Args:
        folder: By default, `jaxroute` in the user's cache. Its files are run, so only you should be able to write it.
        max_mib: Beyond this size, the kernels that were used longest ago are deleted. 0 turns the cache off again.

    >>> import jaxroute, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     keep_kernels(folder, max_mib=100)
    ...     keep_kernels(max_mib=0)
    """
    global store
    if folder is not None and not isinstance(folder, str | os.PathLike):
        raise JaxrouteError(f"folder is {shorten(folder)}. Give the name of a folder, or None for the user's cache.")
    most_bytes = real_number("max_mib", max_mib, 0, 1 << 40) * MIB
    chosen = _user_cache() if folder is None else Path(folder).expanduser().absolute()
    store = Store(chosen, most_bytes) if chosen and most_bytes else None


def _user_cache() -> Path | None:
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "")}.get(sys.platform, "~/.cache")
    for parent in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser(usual)):
        if os.path.isabs(parent):
            return Path(parent, "jaxroute")
    return None


# Tracing holds Python, so kernels are traced one at a time, and the first reaches XLA's compiler as soon as it can.
_TRACING = threading.RLock()

_traced: ContextVar[threading.Event | None] = ContextVar("traced", default=None)


@contextmanager
def telling_when_traced(event: threading.Event) -> Iterator[None]:
    """Set the event once a kernel of this block is traced or loaded. XLA then leaves Python to other threads."""
    token = _traced.set(event)
    try:
        yield
    finally:
        _traced.reset(token)
        event.set()


def _free_python() -> None:
    if event := _traced.get():
        event.set()


class Kernel:
    """A jitted function that is called through one executable for each signature of its arguments."""

    def __init__(self, jitted: Any, options: dict[str, Any]) -> None:
        """`options` are those that `jax.jit` was given."""
        self.lower = jitted.lower
        self.trace = jitted.trace
        self._jitted = jitted
        self._options = options
        static = options.get("static_argnums", ())
        self._static = (static,) if isinstance(static, int) else static
        self._executables: dict[Any, Any] = {}
        self._locks: defaultdict[Any, threading.Lock] = defaultdict(threading.Lock)

    def __call__(self, *arguments: Any) -> Any:
        executable = self.compile(*arguments)
        _free_python()
        return executable(*self._dynamic(arguments))

    def compile(self, *arguments: Any) -> Any:
        """The executable for arguments like these. A thread that comes second waits for the first."""
        import jax

        arrays, structure = jax.tree.flatten(self._dynamic(arguments))
        static = (arguments[place] for place in self._static)
        signature = jax.default_device.value, structure, *static, *map(_array_type, arrays)
        if (executable := self._executables.get(signature)) is not None:
            return executable
        with PROCESS_SETTINGS:
            lock = self._locks[signature]
        with lock:
            if signature not in self._executables:
                self._executables[signature] = self._executable(signature, arguments)
        return self._executables[signature]

    def _dynamic(self, arguments: tuple[Any, ...]) -> list[Any]:
        return [argument for place, argument in enumerate(arguments) if place not in self._static]

    def _executable(self, signature: tuple[Any, ...], arguments: tuple[Any, ...]) -> Any:
        """A small file for the signature names that of the executable, which so outlasts edits to unrelated code."""
        home = store
        # A user's function is known by its address alone, which another process may give to another function.
        if home is None or " at 0x" in repr(signature):
            return self._lowered(arguments).compile()
        index = self._name("index", _source_code(), self._jitted.__module__, signature)
        with suppress(Exception):
            return _unpacked(home.read(home.read(index)))
        lowered = self._lowered(arguments)
        name = self._name("kernel", signature, lowered.as_text(), lowered.out_tree, self._options)
        try:
            executable = _unpacked(home.read(name))
        except Exception:
            with without_jax_cache():  # what comes out of that loses its machine code when it is saved again
                executable = lowered.compile()
            with suppress(Exception):  # not every backend can save one, and a user's function may not be pickled
                home.write(name, _packed(executable))
        home.write(index, name)
        return executable

    def _lowered(self, arguments: tuple[Any, ...]) -> Any:
        with _TRACING:
            lowered = self._jitted.lower(*arguments)
        _free_python()
        return lowered

    def _name(self, suffix: str, *key: Any) -> str:
        digest = hashlib.sha256(repr((_surroundings(), key)).encode()).hexdigest()
        return f"{self._jitted.__name__}-{digest}.{suffix}"


def _array_type(array: Any) -> tuple[Any, ...]:
    """What `jax.typeof` tells, at a tenth of its cost, which a short routing would notice."""
    return (array.shape, array.dtype) if hasattr(array, "dtype") else (type(array),)


_suspensions: list[bool] = []  # for each block of `without_jax_cache` that is open, the setting before the first


@contextmanager
def without_jax_cache() -> Iterator[None]:
    """Threads may be in such blocks together. The last to leave puts the setting back."""
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    def use_cache(used: bool) -> None:
        jax.config.update("jax_enable_compilation_cache", used)
        reset_cache()

    with PROCESS_SETTINGS:
        before = _suspensions[0] if _suspensions else jax.config.values["jax_enable_compilation_cache"]
        if not _suspensions:
            use_cache(False)
        _suspensions.append(before)
    try:
        yield
    finally:
        with PROCESS_SETTINGS:
            _suspensions.pop()
            if not _suspensions:
                use_cache(before)


def _packed(executable: Any) -> tuple[Any, ...]:
    from jax.experimental.serialize_executable import serialize

    devices = executable.runtime_executable().local_devices()
    return devices[0].platform, [device.id for device in devices], serialize(executable)


def _unpacked(entry: tuple[Any, ...]) -> Any:
    import jax
    from jax.experimental.serialize_executable import deserialize_and_load

    backend, numbers, (code, in_tree, out_tree) = entry
    devices = {device.id: device for device in jax.local_devices(backend=backend)}
    return deserialize_and_load(code, in_tree, out_tree, backend, [devices[number] for number in numbers])


@cache
def _source_code() -> str:
    code = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        code.update(file.read_bytes())
    return code.hexdigest()


@cache
def _surroundings() -> str:
    """JAX, its settings and the machine. The default device is part of each signature instead."""
    import jax
    import jaxlib

    values = jax.config.values
    settings = sorted((name, values[name]) for name in values if "cache" not in name and name != "jax_default_device")
    versions = platform.python_version(), jax.__version__, jaxlib.__version__
    devices = [(device.id, device.device_kind, device.client.platform_version) for device in jax.local_devices()]
    flags = [os.environ.get(name) for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")]
    return repr((versions, settings, flags, devices, _processor()))


def _processor() -> str:
    """Machines with different instruction sets may share a home folder."""
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node()
