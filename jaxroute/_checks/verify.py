"""From a schedule to a verdict."""

from collections.abc import Callable

from jaxroute._checks.geometry import check_geometry
from jaxroute._checks.stages import check_stages, simulate_stage
from jaxroute._model.calls import checked_progress, plain, public
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.schedule import Schedule, check_schedule
from jaxroute._model.stages import StagedSchedule


@public
def verify(
    schedule: Schedule | StagedSchedule, *, simulate: bool = False, progress: Callable[[int, int], None] | None = None
) -> list[str]:
    """Raise VerificationError, naming the instruction and the rule, unless the schedule is valid.

    Args:
        schedule: The schedule to check. Of a `StagedSchedule`, each distinct stage is checked, and the seams.
        simulate: Also prove by simulation that its geometry computes its program.
        progress: Called now and then as `progress(done, total)`. The count starts again for the simulation.

    Returns:
        A sentence for each check that ran.

    >>> import jaxroute
    >>> jaxroute.verify(jaxroute.route(jaxroute.stair_program(3), preset="paper"))
    ['Checked the geometry: rules 1 to 8, the placement and the number of beats.']
    """
    if not isinstance(schedule, StagedSchedule):
        check_schedule(schedule)
    if not isinstance(plain(simulate), bool):
        raise JaxrouteError(f"simulate is {shorten(simulate)}. Use True or False.")
    report = checked_progress(progress)
    if isinstance(schedule, StagedSchedule):
        return check_stages(schedule, bool(simulate), report)
    check_geometry(schedule, report)
    checks = ["Checked the geometry: rules 1 to 8, the placement and the number of beats."]
    if simulate:
        checks += simulate_stage(schedule, report)
    return checks
