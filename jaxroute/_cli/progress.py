"""Progress on standard error, for runs that turn out to be long."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from jaxroute._cli.console import printable, warn
from jaxroute._model.progress import Listener, Progress, listening

BAR_DELAY_SECONDS = 1.0
LINE_SECONDS = 10.0
_POLL_SECONDS = 0.5


@contextmanager
def show_progress(activity: str) -> Iterator[Progress]:
    """A bar on a terminal, and a plain line now and then anywhere else. A circuit's passes show under their names."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    with _bar(activity) if on_terminal else _lines(activity) as show, listening(show):
        yield partial(show, activity)


@contextmanager
def _lines(activity: str) -> Iterator[Listener]:
    started = last_line = time.monotonic()
    finished = threading.Event()

    def report(name: str, done: int, total: int) -> None:
        nonlocal last_line
        if done < total and time.monotonic() - last_line >= LINE_SECONDS:
            last_line = time.monotonic()
            warn(f"{name}: {done:,} of {total:,} ({done / total:.0%})")

    def fill_silences() -> None:
        """Nothing reports while a file is read or written, or while JAX compiles."""
        nonlocal last_line
        while not finished.wait(_POLL_SECONDS):
            if time.monotonic() - last_line >= LINE_SECONDS + 2 * _POLL_SECONDS:  # a report, if one comes, goes first
                last_line = time.monotonic()
                warn(f"{activity}: {last_line - started:.0f} s so far")

    watcher = threading.Thread(target=fill_silences, daemon=True)
    watcher.start()
    try:
        yield report
    finally:
        finished.set()
        watcher.join()


@contextmanager
def _bar(activity: str) -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task(printable(activity), total=None)

    def report(name: str, done: int, total: int) -> None:
        if name != activity and done == total:  # the pass is over, and the activity itself may be silent for long
            name, done = activity, 0
        bar.update(task, description=printable(name), completed=done, total=total)

    # A timer starts the bar, because nothing reports while JAX compiles.
    timer = threading.Timer(BAR_DELAY_SECONDS, bar.start)
    timer.daemon = True
    timer.start()
    try:
        yield report
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
