"""A schedule in the format of another tool."""

from collections.abc import Callable

from jaxroute._checks.verify import verify
from jaxroute._export.machine import machine_lines
from jaxroute._export.stim import stim_lines
from jaxroute._export.tqec import tqec_lines
from jaxroute._formats.files import FilePath, atomic_write, check_writable
from jaxroute._model.calls import checked_progress, public
from jaxroute._model.instructions import Effect
from jaxroute._model.options import check_choice
from jaxroute._model.program import Program
from jaxroute._model.progress import counted
from jaxroute._model.schedule import Schedule, check_schedule
from jaxroute._model.stages import StagedSchedule

# Each gives the lines of its file, and adds to the notes what a user must know about them.
_TEXTS = {"machine": machine_lines, "stim": stim_lines, "tqec": tqec_lines}
TARGETS = (*_TEXTS, "gltf")


@public
def export(
    schedule: Schedule | StagedSchedule, path: FilePath, *, to: str, progress: Callable[[int, int], None] | None = None
) -> list[str]:
    """Write a schedule in the format of another tool. Returns notes on what the file leaves out or replaces.

    Args:
        schedule: It is verified first. Only `gltf` takes one that is invalid. A `StagedSchedule` is flattened,
            or refused if it cannot be.
        path: The file to write. A failure leaves an existing file as it was.
        to: `machine`, `stim`, `tqec` or `gltf`.
        progress: Is called now and then with `(done, total)`.

    >>> import jaxroute, pathlib, tempfile
    >>> schedule = jaxroute.route(jaxroute.Program.from_instructions([("MEAS_X", 0)]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     jaxroute.export(schedule, pathlib.Path(folder, "circuit.stim"), to="stim")
    []
    """
    check_choice("export target", to, TARGETS)
    if isinstance(schedule, StagedSchedule):
        schedule = schedule.flatten()
    check_schedule(schedule)
    report = counted(checked_progress(progress), len(schedule.program))
    notes = _notes_on_draws(schedule.program)
    if to == "gltf":
        from jaxroute._pictures.gltf import write_gltf

        return notes + write_gltf(schedule, path)
    check_writable(path)
    verify(schedule)
    with atomic_write(path) as file:
        file.writelines(f"{line}\n".encode() for line in _TEXTS[to](schedule, notes, report))
    return notes


def _notes_on_draws(program: Program) -> list[str]:
    """What a file takes for granted that a real run would leave to chance."""
    notes = []
    if program.circuit.get("random"):
        notes.append("The rotations are one random sample. Their precision holds only if each run draws them anew.")
    assumptions = int((program.effects("exported") == Effect.ASSUME).sum())
    if assumptions:
        notes.append(
            f"The file holds one branch, and is right only for the runs that meet its {assumptions:,} ASSUME "
            "instruction(s). What follows any other outcome is not in it."
        )
    return notes
