"""The schedule file, as JSON or as `.npz`."""

import io

from jaxroute._formats import npz
from jaxroute._formats.files import FilePath, atomic_write, file_name, label, open_input
from jaxroute._formats.limits import MAX_SCHEDULE_BYTES
from jaxroute._formats.schedule_json import read_json, write_json
from jaxroute._formats.text import count_ahead, text_blocks
from jaxroute._model.calls import public
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import StagedSchedule


@public
def load_schedule(path: FilePath) -> Schedule | StagedSchedule:
    """Read a `Schedule` or a `StagedSchedule`, saved as JSON or `.npz`. Whether it is valid is for `verify` to say.

    Args:
        path: The file's name. Its content, and not its ending, tells the form.

    >>> import jaxroute, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     jaxroute.route(jaxroute.stair_program(1), layout=["Q.Q"]).save(f"{folder}/schedule.json")
    ...     jaxroute.load_schedule(f"{folder}/schedule.json")
    Schedule(instructions=1, qubits=2, beats=1)
    """
    with open_input(path) as file:
        if is_npz(file):
            return npz.read_npz(file, label(path))
        count_ahead(file, label(path), MAX_SCHEDULE_BYTES, '"op"', "instructions")
        return read_json(text_blocks(file, label(path), MAX_SCHEDULE_BYTES), label(path))


def save_schedule(schedule: Schedule | StagedSchedule, path: FilePath) -> None:
    """Write JSON, or the compact form if the name ends in `.npz`. A failure leaves an existing file as it was."""
    write = npz.write_npz if file_name(path).lower().endswith(".npz") else write_json
    with atomic_write(path) as file:
        write(schedule, file, label(path))


def is_npz(file: io.BufferedReader) -> bool:
    """The content decides, so that a renamed file still loads."""
    return file.peek(len(npz.SIGNATURE)).startswith(npz.SIGNATURE)
