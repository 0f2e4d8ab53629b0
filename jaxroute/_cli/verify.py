"""`jaxroute verify`."""

import json
from typing import Annotated

import typer

from jaxroute._cli import flags
from jaxroute._cli.console import say
from jaxroute._cli.progress import show_progress
from jaxroute._model.errors import VerificationError


def verify(
    path: Annotated[str, typer.Argument(metavar="SCHEDULE", help="A schedule, as .json or .npz.")],
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Also prove by simulation that the geometry computes the program.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Check a schedule against every rule of the model.

    An invalid one ends with status 1, and a line that names the instruction and the rule.

    \b
    Example:
      jaxroute verify schedule.json --simulate
    """
    from jaxroute._checks.verify import verify as run_checks
    from jaxroute._cli.summary import count, figures
    from jaxroute._formats.files import label
    from jaxroute._formats.schedule import load_schedule
    from jaxroute._model.stages import StagedSchedule

    try:
        with show_progress("verifying") as progress:
            schedule = load_schedule(path)
            checks = run_checks(schedule, simulate=simulate, progress=progress)
    except VerificationError as error:
        if as_json:
            say(json.dumps({"valid": False, "error": str(error)}))
        raise
    if as_json:
        say(json.dumps({"valid": True, "checks": checks} | figures(schedule)))
    else:
        instructions = schedule.instructions if isinstance(schedule, StagedSchedule) else len(schedule.program)
        size = f"{count(instructions, 'instruction')} in {count(schedule.beats, 'beat')}"
        say(f"{label(path)} is valid: {size}.", *checks)
