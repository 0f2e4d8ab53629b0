"""The inputs of a sweep: lists and folders of them, and each file as it was at one moment.

A file is read once. What is routed, what is sent to a worker and what a result is filed under all come from that
reading, so an edit during a run cannot mix them up.
"""

import os
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from jaxroute._circuits.source import CIRCUIT_SUFFIXES, is_circuit, is_circuit_file, read_source
from jaxroute._formats.files import label
from jaxroute._formats.plane import read_layout, read_placement
from jaxroute._formats.program import read_instructions
from jaxroute._model.algorithm import Algorithm
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.options import KEYWORDS, Options
from jaxroute._model.program import Program

SUFFIXES = (".in", *CIRCUIT_SUFFIXES)


def listed(name: str, given: Any) -> list[Any]:
    """One thing, or several, as a list."""
    if isinstance(given, Mapping | set | frozenset | bytes):
        raise JaxrouteError(f"{name} is {shorten(given)}. Give a list.")
    alone = isinstance(given, str | Program) or is_circuit(given) or callable(given)
    return list(given) if isinstance(given, Iterable) and not alone else [given]


def with_folders_opened(sources: Iterable[Any]) -> list[Any]:
    """A folder stands for the programs and circuits in it and below it, in order of name."""
    return [one for source in sources for one in (_files_in(source) if _is_folder(source) else [source])]


def _is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def _files_in(folder: str) -> list[str]:
    def refuse(error: OSError) -> None:
        raise JaxrouteError(f"{label(error.filename)}: cannot list it ({error.strerror}). Name a readable folder.")

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [os.path.join(parent, name) for name in names if name.lower().endswith(SUFFIXES) and name[0] != "."]
    if not files:
        raise JaxrouteError(f"{label(folder)}: the folder holds no .in, .qasm or .qc file. Name the files themselves.")
    return sorted(files)


def name_of(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else str(getattr(source, "name", "program"))


def read_or_reason(source: Any) -> Any:
    """A file as a program or as a circuit's `Source`, or else the reason why it is refused. So too in algorithms."""
    try:
        return _read(source, {})
    except JaxrouteError as error:
        return str(error)


def _read(source: Any, known: dict[Hashable, Any]) -> Any:
    """A part that stands several times in an algorithm is read once, and stays one object."""
    key = os.fspath(source) if isinstance(source, str | os.PathLike) else id(source)
    if key not in known:
        if isinstance(source, Algorithm):
            known[key] = Algorithm([(_read(part, known), count) for part, count in source.parts], source.name)
        elif isinstance(source, str | os.PathLike):
            known[key] = read_source(source) if is_circuit_file(source) else read_instructions(source)
        else:
            known[key] = source
    return known[key]


class Planes:
    """Reads each layout and placement file once, for all the settings that name it."""

    def __init__(self) -> None:
        self._read: dict[tuple[str, str], Any] = {}

    def read_into(self, options: Options) -> Options:
        """A file that cannot be read keeps its name, so that each of its cases is refused with the reason."""
        files = {}
        for option, read in (("layout", read_layout), ("placement", read_placement)):
            path = getattr(options, option)
            if isinstance(path, str | os.PathLike) and path not in KEYWORDS[option]:
                key = option, os.fspath(path)
                if key not in self._read:
                    self._read[key] = path
                    with suppress(JaxrouteError):
                        self._read[key] = read(path)
                files[option] = self._read[key]
        return replace(options, **files)
