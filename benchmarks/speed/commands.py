"""Time and peak memory of whole commands: start, read, route and save."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from benchmarks.report import Usage, print_table, run_command
from benchmarks.speed.measure import baseline, workload


@contextmanager
def _workspace() -> Iterator[Path]:
    """A folder for files, with an empty compilation cache."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, JAX_COMPILATION_CACHE_DIR=folder):
        yield Path(folder)


def _route(folder: Path, name: str, *flags: object) -> Usage:
    workload(name).save(folder / "program.in")
    return run_command("route", folder / "program.in", "--preset", "paper", *flags)


def command_table(device: str) -> None:
    def row(name: str) -> tuple[str, ...]:
        with _workspace() as folder:
            cold, warm = (_route(folder, name, "-o", folder / "schedule.json", "--device", device) for _ in range(2))
        ratio = warm.seconds / baseline(name).seconds
        return name, f"{cold.seconds:.1f}", f"{warm.seconds:.1f}", f"{ratio:.2f}", f"{cold.peak_mib:,.0f}"

    header = "Program", "Empty cache s", "Warm cache s", "Warm over baseline", "Peak MiB"
    print_table("The whole command", header, map(row, ("select0_cx", "select5_cx", "select5_xxzz")))
