"""What both forms of the schedule file share: the header, and the steps between arrays and a `Schedule`."""

import json
import os
from dataclasses import asdict, fields, replace
from typing import Any, NamedTuple

import numpy as np

from jaxroute._formats.limits import MAX_NESTING, MAX_OPERANDS, MAX_POINTS, MAX_VALUE_LENGTH, check_count
from jaxroute._model.errors import JaxrouteError, naming, shorten
from jaxroute._model.instructions import Basis, Op
from jaxroute._model.layout import Layout
from jaxroute._model.limits import MAX_BEATS, MAX_INSTRUCTIONS
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged, offsets_of
from jaxroute._model.schedule import NO_BEAT, Schedule
from jaxroute._model.timing import Timing

FORMAT = "jaxroute-schedule"
VERSION = 3  # each schedule is written as the earliest version that holds it
HEADER_KEYS = (
    *("format", "version", "beats", "runnable", "program", "timing", "layout", "circuit", "commute", "frame"),
    *("recalled", "kept", "stages", "order", "matrix_error"),
)
# The instructions that each version knows. Those of a later one are numbered after them.
KNOWN_OPS = {1: Op.MEAS_PAULI, 2: Op.ASSUME, 3: len(Op)}
MAX_BIT = 2**53  # which any reader of JSON keeps exact
VERSION_1_TIMING = ("magic_period", "h_beats", "s_beats", "reaction")
VERSION_2_ARRAYS = ("bases", "signs", "grown", "readouts")


class Body(NamedTuple):
    """The arrays of a schedule. Each `*_counts` says how many rows of the next array belong to one owner."""

    placement: np.ndarray  # (qubits, 2)
    ops: np.ndarray  # (instructions,)
    paulis: np.ndarray  # (instructions,)
    holds: np.ndarray  # (instructions, 3)
    qubit_counts: np.ndarray  # (instructions,)
    qubits: np.ndarray
    condition_counts: np.ndarray  # (instructions,)
    conditions: np.ndarray  # 2 * outcome + value
    path_counts: np.ndarray  # (instructions,)
    point_counts: np.ndarray  # (paths,)
    points: np.ndarray  # (points, 3)
    bases: np.ndarray  # beside `qubits`. This and the rest may be empty if they would say nothing.
    signs: np.ndarray  # (instructions,)
    grown: np.ndarray  # (instructions,)
    readouts: np.ndarray  # (instructions,)


def version_of(schedule: Schedule) -> int:
    """The earliest version that holds a schedule."""
    program, timing = schedule.program, schedule.timing
    last_op = program.ops.max(initial=0)
    if last_op >= KNOWN_OPS[2] or program.kept:
        return 3
    needs_more = (
        schedule.commute
        or program.frame
        or last_op >= KNOWN_OPS[1]
        or len(schedule.layout.cultivators)
        or timing != Timing(**{key: getattr(timing, key) for key in VERSION_1_TIMING})
        or (schedule.grown != NO_BEAT).any()
        or (schedule.readouts != NO_BEAT).any()
    )
    return 2 if needs_more else 1


def take_apart(schedule: Schedule, name: str, version: int = 1) -> tuple[dict[str, Any], Body]:
    """The header and the arrays of a schedule's file. What loading would refuse by a limit is refused now."""
    program, version = schedule.program, max(version, version_of(schedule))
    header: dict[str, Any] = {"format": FORMAT, "version": version, "beats": int(schedule.beats)}
    if not schedule.runnable:
        header["runnable"] = False
    timing = {key: value for key, value in asdict(schedule.timing).items() if version > 1 or key in VERSION_1_TIMING}
    header |= {"program": os.path.basename(program.name), "timing": timing}
    if version > 1:
        header |= {"commute": bool(schedule.commute), "frame": program.frame}
    header["layout"] = schedule.layout.rows
    if program.circuit:
        header["circuit"] = dict(program.circuit)
    if program.recalled:
        header["recalled"] = [int(bit) for bit in program.recalled]
    if program.kept:
        header["kept"] = [[int(bit), *divmod(int(term), 2)] for bit, term in program.kept.items()]
    body = Body(
        placement=schedule.placement,
        ops=program.ops,
        paulis=program.paulis,
        holds=schedule.holds,
        qubit_counts=program.operands.lengths,
        qubits=program.operands.values,
        condition_counts=program.conditions.lengths,
        conditions=program.conditions.values,
        path_counts=np.diff(schedule.first_path),
        point_counts=schedule.points.lengths,
        points=schedule.points.values,
        bases=program.bases,
        signs=program.signs,
        grown=schedule.grown,
        readouts=schedule.readouts,
    )
    check_totals(name, body, len(body.points))
    program.frame_gates()  # refuses a frame that is malformed
    with naming(name):
        _check_header(header)
        _check_coordinates(body)
    return header, body


def header_text(header: dict[str, Any], name: str) -> bytes:
    """All that is no array, as the members of a JSON object, one a line."""
    try:
        texts = {key: json.dumps(value, allow_nan=False) for key, value in header.items()}
    except (TypeError, ValueError) as error:
        raise JaxrouteError(f"{name}: the circuit data cannot be saved ({error}). Use plain JSON.") from None
    for key, text in texts.items():
        check_value_length(name, f'"{key}"', len(text))
    return ",\n".join(f'"{key}": {text}' for key, text in texts.items()).encode()


def check_value_length(name: str, what: str, length: int, way_out: str = "Use a smaller program or plane.") -> None:
    check_count(name, length, f"characters of {what}", MAX_VALUE_LENGTH, way_out)


def check_totals(name: str, body: Any, points: int) -> None:
    """`body` has the fields of a `Body`, and may still be growing."""
    check_count(name, len(body.ops), "instructions", MAX_INSTRUCTIONS)
    check_count(name, len(body.qubits), "operands", MAX_OPERANDS)
    check_count(name, len(body.conditions), "terms of conditions", MAX_OPERANDS)
    check_count(name, len(body.point_counts), "paths", MAX_OPERANDS)
    check_count(name, points, "path points", MAX_POINTS)


def check_version(header: dict[str, Any], name: str) -> None:
    if header.get("format") != FORMAT:
        found = shorten(header["format"]) if "format" in header else "not given"
        raise JaxrouteError(f"{name}: its format is {found}, not {FORMAT!r}. Give a file made by `jaxroute route -o`.")
    version = header.get("version")
    if type(version) in (int, float) and header["version"] > VERSION:
        raise JaxrouteError(
            f"{name}: it is of version {shorten(version)}, later than version {VERSION}, which this release reads. "
            "Upgrade jaxroute."
        )
    if version not in range(1, VERSION + 1) or version is True:
        raise JaxrouteError(f"{name}: its version is {shorten(version)}. Give a number from 1 to {VERSION}.")


def is_whole(value: Any) -> bool:
    """Whether a JSON value is a whole number. Some tools write 3 as 3.0."""
    return type(value) is int or (type(value) is float and value.is_integer())


def assemble(header: dict[str, Any], body: Body, name: str) -> Schedule:
    """Refuse what is malformed or over a limit. Wrong geometry passes: to judge it is the verifier's job."""
    with naming(name):
        _check_header(header)
        _check_coordinates(body)
        timing = _timing(header["timing"])
        layout = header["layout"] if isinstance(header["layout"], Layout) else Layout(header["layout"])
        recalled, kept = _bits(header)
    program = Program(
        ops=body.ops.astype(np.int8),
        operands=Ragged(body.qubits.astype(np.int32, copy=False), offsets_of(body.qubit_counts)),
        num_qubits=len(body.placement),
        conditions=Ragged(body.conditions.astype(np.int32, copy=False), offsets_of(body.condition_counts)),
        paulis=body.paulis.astype(np.int8),
        name=name,
        circuit=header.get("circuit") or {},
        bases=body.bases,
        signs=body.signs,
        frame=header.get("frame") or "",
        commutes=bool(header.get("commute") and header.get("circuit")),
        recalled=recalled,
        kept=kept,
    )
    _check_fixed_bases(program, body.bases)
    program.frame_gates()  # refuses a frame that is malformed
    origin = header.get("program")
    return Schedule(
        # Faults found above name this file; from here on, messages name the program that was routed.
        program=replace(program, name=origin) if isinstance(origin, str) and origin.isprintable() else program,
        layout=layout,
        placement=body.placement.astype(np.int32, copy=False),
        timing=timing,
        beats=int(header["beats"]),
        points=Ragged(body.points.astype(np.int32, copy=False), offsets_of(body.point_counts)),
        first_path=offsets_of(body.path_counts),
        holds=body.holds.astype(np.int32, copy=False),
        runnable=header.get("runnable", True),
        commute=header.get("commute", False),
        grown=body.grown,
        readouts=body.readouts,
    )


def _bits(header: dict[str, Any]) -> tuple[tuple[int, ...], dict[int, int]]:
    """Those that a stage recalls, and those that it keeps."""
    recalled, kept = header.get("recalled") or [], header.get("kept") or []
    if not _are_bits(recalled):
        raise JaxrouteError(f"recalled is {shorten(recalled)}. Give a list of whole numbers from 0.")
    if type(kept) is not list or not all(_are_bits(one) and len(one) == 3 and one[2] < 2 for one in kept):
        raise JaxrouteError(f"kept is {shorten(kept)}. Give a list of [bit, index of a measurement, 0 or 1].")
    return tuple(map(int, recalled)), {int(bit): int(2 * outcome + value) for bit, outcome, value in kept}


def _are_bits(values: Any) -> bool:
    return type(values) is list and all(is_whole(value) and 0 <= value < MAX_BIT for value in values)


def _check_fixed_bases(program: Program, given: np.ndarray) -> None:
    if len(given) and (differs := (given != Basis.ANY) & (given != program.bases)).any():
        instruction = program.operands.owners[differs.argmax()]
        raise JaxrouteError(f"{program.describe(instruction)}: it is given other bases than its own. Leave them out.")


def _check_header(header: dict[str, Any]) -> None:
    for key in ("beats", "timing", "layout"):
        if key not in header:
            raise JaxrouteError(f'"{key}" is missing. Add it, or save the schedule again.')
    if not is_whole(header["beats"]) or abs(header["beats"]) > MAX_BEATS:
        raise JaxrouteError(
            f"beats is {shorten(header['beats'])}. Use a whole number up to the limit of {MAX_BEATS:,}."
        )
    for key in ("runnable", "commute"):
        if not isinstance(header.get(key, True), bool):
            raise JaxrouteError(f"{key} is {shorten(header[key])}. Use true or false.")
    if not isinstance(header.get("frame"), str | None):
        raise JaxrouteError(f'frame is {shorten(header["frame"])}. Give a Stim circuit such as "H 0", or leave it out.')
    if not isinstance(header.get("circuit") or {}, dict):
        raise JaxrouteError(f"circuit is {shorten(header['circuit'])}. Give an object, or leave it out.")
    _check_nesting(header.get("circuit"))


def _check_nesting(circuit: Any) -> None:
    level = [circuit]
    for _ in range(MAX_NESTING):
        containers = (item for item in level if isinstance(item, dict | list))
        level = [inner for item in containers for inner in (item.values() if isinstance(item, dict) else item)]
    if level:
        raise JaxrouteError(f"circuit is nested deeper than the limit of {MAX_NESTING} levels. Leave it out.")


def _timing(timing: Any) -> Timing:
    if not isinstance(timing, dict):
        raise JaxrouteError(f'timing is {shorten(timing)}. Give an object such as {{"magic_period": 1}}.')
    known = {field.name: timing[field.name] for field in fields(Timing) if field.name in timing}
    return Timing(**{key: int(value) if is_whole(value) else value for key, value in known.items()})


def _check_coordinates(body: Body) -> None:
    """No row, column or beat is so large that sums and differences of two could overflow."""
    if (far := _first_far(body.placement)) is not None:
        raise _over_limit(f"qubit {far}", body.placement[far])
    if (far := _first_far(body.holds)) is not None:
        raise _over_limit(f"instruction {far}", body.holds[far])
    for beats in (body.grown[:, None], body.readouts[:, None]):
        if (far := _first_far(beats)) is not None:
            raise _over_limit(f"instruction {far}", beats[far])
    if (far := _first_far(body.points)) is not None:
        path = np.searchsorted(np.cumsum(body.point_counts), far, side="right")
        instruction = np.searchsorted(np.cumsum(body.path_counts), path, side="right")
        raise _over_limit(f"instruction {instruction}", body.points[far])


def _first_far(coordinates: np.ndarray) -> int | None:
    if int(coordinates.min(initial=0)) > -MAX_BEATS and int(coordinates.max(initial=0)) < MAX_BEATS:
        return None
    return int(((coordinates <= -MAX_BEATS) | (coordinates >= MAX_BEATS)).any(axis=1).argmax())


def _over_limit(owner: str, point: np.ndarray) -> JaxrouteError:
    return JaxrouteError(
        f"{owner} is at {point.tolist()}, over the limit of {MAX_BEATS:,} for a row, column or beat. Mend the number."
    )
