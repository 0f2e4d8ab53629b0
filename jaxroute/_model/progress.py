"""Progress is a function that is told the work done and the work in all.

A long task takes one from its caller, and hands parts of it to its steps. Work whose share of the whole is unknown,
such as a pass over a circuit, reports under a name of its own to whoever is `listening`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

Progress = Callable[[int, int], None]  # called now and then with the work done and the work in all
Listener = Callable[[str, int, int], None]  # the same, after the name of the activity

PROGRESS_STEPS = 1 << 30
_REPORTS = 200  # of one pass over many items
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)

Item = TypeVar("Item")


def silent(done: int, total: int) -> None:
    """A report of progress that goes nowhere."""


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def progress_of(activity: str) -> Progress:
    listener = _listener.get()
    return partial(listener, activity) if listener else silent


def part(progress: Progress, start: float, stop: float) -> Progress:
    """For a step that is the stretch from `start` to `stop` of all the work, which runs from 0 to 1."""

    def report(done: int, total: int) -> None:
        progress(round((start + (stop - start) * done / max(total, 1)) * PROGRESS_STEPS), PROGRESS_STEPS)

    return report


def equal_part(progress: Progress, number: int, parts: int) -> Progress:
    return part(progress, number / parts, (number + 1) / parts)


def shares(items: Sequence[Item], progress: Progress) -> Iterator[tuple[Item, Progress]]:
    """Each item with an equal part of the work."""
    for index, item in enumerate(items):
        yield item, equal_part(progress, index, len(items))


def counted(progress: Progress, count: int) -> Progress:
    """Report in numbers out of `count` that never fall, even if a step has to start again."""
    most = 0

    def report(done: int, total: int) -> None:
        nonlocal most
        most = max(most, (count * done + total // 2) // max(total, 1))
        if count:
            progress(most, count)

    return report


def tracked(items: Iterable[Item], progress: Progress) -> Iterable[Item]:
    """The same items. Those of a generator are not counted, since the pass that makes them reports."""
    if progress is silent or not isinstance(items, Sized):
        return items
    return _reporting(items, len(items), progress)


def _reporting(items: Iterable[Item], total: int, progress: Progress) -> Iterator[Item]:
    stride = max(64, total // _REPORTS)
    for done, item in enumerate(items):
        if done % stride == 0:
            progress(done, total)
        yield item
    if total:
        progress(total, total)
