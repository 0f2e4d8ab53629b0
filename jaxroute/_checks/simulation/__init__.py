"""Proof by simulation that the geometry of a schedule computes its program, and the program its source circuit."""

from functools import cache

from jaxroute._checks.simulation.flows import check_flows
from jaxroute._checks.simulation.stabilizers import check_whole, whole_runs
from jaxroute._checks.simulation.vectors import MOST_QUBITS, check_vectors
from jaxroute._checks.structure import check_structure
from jaxroute._model.progress import Progress, counted, equal_part, silent
from jaxroute._model.schedule import Schedule
from jaxroute._surgery.machine import assemble


def simulate(schedule: Schedule, progress: Progress = silent) -> list[str]:
    """Raise VerificationError if a check fails. Returns for each what it showed, or why it did not run."""
    check_structure(schedule)
    schedule.program.effects("simulated")
    report = counted(progress, len(schedule.program))
    machine = cache(lambda: assemble(schedule, equal_part(report, 1, 4)))  # only if a check can afford it
    flows_alone = schedule.program.num_qubits > 2 * MOST_QUBITS and not whole_runs(schedule)
    checks = [
        check_flows(schedule, report if flows_alone else equal_part(report, 0, 4)),
        check_whole(schedule, machine, equal_part(report, 2, 4)),
        *check_vectors(schedule, machine, equal_part(report, 3, 4)),
    ]
    report(1, 1)
    return checks
