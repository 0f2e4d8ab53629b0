"""What the loop reports, in the terms of the program."""

from jaxroute._core import loop
from jaxroute._core.driving import Report
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram


def check_routed(placed: PlacedProgram, report: Report) -> None:
    loop.check_routed(placed, int(report.failure), int(report.beats))


def with_readouts(placed: PlacedProgram, paths: Paths, report: Report) -> Paths:
    return loop.with_readouts(placed, paths, report.readouts)
