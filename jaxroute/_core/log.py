"""The log of committed paths, which the loop fills and the host drains."""

from typing import NamedTuple

from jax import Array

from jaxroute._core.xla import write


class Log(NamedTuple):
    """The paths that the loop has committed since the host last drained them."""

    tasks: Array  # (paths,)
    ends: Array  # (paths,) of each in cells and beats
    cells: Array  # (steps,)
    beats: Array  # (steps,)
    paths: Array  # so far
    steps: Array


def end_path(log: Log, task: Array, length: Array) -> Log:
    """Close the path whose cells and beats have been written from `log.steps` on."""
    steps = log.steps + length
    tasks, ends = write(log.tasks, log.paths, task), write(log.ends, log.paths, steps)
    return log._replace(tasks=tasks, ends=ends, paths=log.paths + 1, steps=steps)
