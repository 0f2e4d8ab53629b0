import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stored import SAMPLES, SCHEDULE, SCHEDULE_2
from written import step, written

from jaxroute import JaxrouteError, VerificationError
from jaxroute._checks.verify import verify
from jaxroute._formats import text
from jaxroute._formats.schedule import load_schedule
from jaxroute._model.limits import MAX_BEATS

NAMES = ["out.json", "out.npz"]
JSON = (SAMPLES / "schedule.json").read_text()

points = st.tuples(*[st.integers(-2, 300) | st.integers(1 - MAX_BEATS, MAX_BEATS - 1)] * 3)
steps = st.builds(
    lambda line, paths, hold, grown, readout: step(line, *paths, hold=hold, grown=grown, readout=readout),
    st.sampled_from(["CX 1 0", "UNIT_H 0", "XOR", "MEAS_ZZ 0 1", "ROTATE_T -Y1 X0", "CONTROL Z0 Y1"]),
    st.lists(st.lists(points, max_size=3), max_size=3),
    st.just((-1, -1, -1)) | points,
    *[st.just(-1) | st.integers(0, MAX_BEATS - 1)] * 2,
)


def altered(first=None, **members):
    """The stored JSON, with other values at the top and in the first instruction."""
    document = json.loads(JSON)
    document["instructions"][0] |= first or {}
    return json.dumps(document | members)


def altered_npz(folder, **arrays):
    with np.load(SAMPLES / "schedule.npz") as stored:
        np.savez(folder / "bad.npz", **{key: value for key, value in {**stored, **arrays}.items() if value is not None})
    return folder / "bad.npz"


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(steps=st.lists(steps, max_size=4), runnable=st.booleans())
def test_any_geometry_survives_both_forms(steps, runnable, tmp_path_factory):
    schedule = written("Q.Q", *steps, beats=5, runnable=runnable, reaction=3)
    folder = tmp_path_factory.getbasetemp()
    for name in NAMES:
        schedule.save(folder / name)
        assert load_schedule(folder / name) == schedule
    entries = json.loads((folder / "out.json").read_text())["instructions"]
    paths = [[[list(point) for point in path] for path in step.paths] for step in steps]
    assert [entry.get("paths", []) for entry in entries] == paths


@pytest.mark.parametrize("name", NAMES)
def test_long_schedule_with_conditions_and_circuit_data(name, tmp_path):
    pairs = [
        (step("MEAS_ZZ 0 1", [(0, 0, beat), (0, 2, beat)]), step("XOR 0", when=[2 * beat], pauli="Y"))
        for beat in range(1100)
    ]
    schedule = written("Q.Q", *(one for pair in pairs for one in pair))
    circuit = {"name": 'é"\n', "gates": [1, 2.5]}
    schedule = replace(schedule, program=replace(schedule.program, name="folder/é.qasm", circuit=circuit))
    schedule.save(tmp_path / name)
    loaded = load_schedule(tmp_path / name)
    assert loaded == schedule
    assert (loaded.program.name, loaded.program.circuit) == ("é.qasm", circuit)


@pytest.mark.parametrize(("schedule", "name"), [(SCHEDULE, "schedule"), (SCHEDULE_2, "schedule-2")])
def test_saved_files_hold_what_the_stored_ones_do(schedule, name, tmp_path):
    verify(schedule)
    for out in NAMES:
        schedule.save(tmp_path / out)
    assert json.loads((tmp_path / "out.json").read_text()) == json.loads((SAMPLES / f"{name}.json").read_text())
    with np.load(tmp_path / "out.npz") as saved, np.load(SAMPLES / f"{name}.npz") as stored:
        assert {key: saved[key].tolist() for key in saved} == {key: stored[key].tolist() for key in stored}


@pytest.mark.parametrize(
    "schedule",
    [
        written("Q", step("MEAS_PAULI Z0")),
        written("QM"),
        written("Q", commute=True),
        written("Q", frame="S 0"),
        written("Q", y_beats=2),
        written("Q", magic_success=0.5),
        written("QF", step("MAGIC_MZZ 0", [(0, 0, 1), (0, 1, 1)], grown=0)),
    ],
)
def test_anything_new_makes_it_version_2(schedule, tmp_path):
    schedule.save(tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["version"] == 2
    assert load_schedule(tmp_path / "out.json") == schedule


def test_npz_needs_no_pickle_and_may_be_compressed(tmp_path):
    SCHEDULE.save(tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz", allow_pickle=False) as arrays:
        np.savez_compressed(tmp_path / "packed.npz", **arrays)
    assert load_schedule(tmp_path / "packed.npz") == SCHEDULE


@pytest.mark.parametrize("block", [5, 64, 1 << 20])
def test_order_indentation_and_unknown_keys_do_not_matter(block, saved, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", block)
    document = json.loads(altered({"colour": [1]}, beats=9.0, note={"by": "é\\", "n": [-1.5e-30, True, None]}))
    assert load_schedule(saved(json.dumps(document, indent=2, sort_keys=True))) == SCHEDULE


def test_unknown_instruction_without_voxels_keeps_its_place(saved):
    with pytest.warns(UserWarning, match="'FRAME' at index 4"):
        schedule = load_schedule(saved(JSON.replace("XOR", "FRAME")))
    assert list(schedule.program)[5:] == list(SCHEDULE.program)[5:]


@pytest.mark.parametrize(
    "content",
    [
        altered({"paths": [[[1, 1, 0], [1, 3, 0]]]}),
        altered({"paths": [[[1, 1, 0], [-5, 99, 7]]]}),
        altered({"paths": [[[1, 1, 0], [1, 2, 0], [1, 2, MAX_BEATS - 1], [1, 3, MAX_BEATS - 1]]]}),
        altered({"paths": [[]]}),
        altered({"paths": []}),
        altered({"hold": [0, 1, 0]}),
        altered(placement=[[1, 1], [1, 1], [50, -1]]),
        altered(beats=8),
    ],
    ids=range(8),
)
def test_wrong_geometry_loads_and_fails_verification(content, saved):
    schedule = load_schedule(saved(content))
    with pytest.raises(VerificationError):
        verify(schedule)


@pytest.mark.parametrize(("name", "stride"), [("schedule.json", 3), ("schedule.npz", 37)])
def test_file_cut_anywhere_is_said_to_be_cut_short(name, stride, saved):
    whole = (SAMPLES / name).read_bytes().rstrip(b"\n")
    for length in range(0, len(whole), stride):
        with pytest.raises(JaxrouteError, match="cut short"):
            load_schedule(saved(whole[:length]))


def test_later_version_is_named_whatever_else_has_changed(saved, tmp_path):
    later = json.loads(altered({"paths": "packed"}, version=4, layout=None))
    header = np.frombuffer(json.dumps(later).encode(), np.uint8)
    for path in (
        saved(json.dumps(later), "version-first"),
        saved(json.dumps(later, sort_keys=True), "version-last"),
        altered_npz(tmp_path, header=header, ops=None),
    ):
        with pytest.raises(JaxrouteError, match=r"version 4, later than version 3.*Upgrade"):
            load_schedule(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("CX 0 1", "no schedule file"),
        ("{}", "format is not given"),
        (JSON + JSON, "text goes on after the end"),
        (JSON.replace('"hold":', '"hold"'), "line 10: bad JSON"),
        (altered(instructions=None), '"instructions" is missing'),
        (altered(beats="9"), "beats is '9'"),
        (altered(timing={"h_beats": 0}), "h_beats is 0"),
        (altered(layout=["..", "."]), "row 1, column 1"),
        (altered({"op": "CXX"}), "instruction 0: unknown instruction 'CXX'. Did you mean CX?"),
        (altered({"qubits": [0, 3]}), "instruction 0 (CX 0 3): a qubit id is out of range"),
        (altered({"qubits": [0, True]}), '"qubits" has True'),
        (altered({"paths": [[[1, 1, 0.5]]]}), '"paths" has 0.5'),
        (altered({"paths": [[[1, 1], [1, 2, 0, 0]]]}), '"paths" has [1, 1]'),
        (altered({"paths": [[[1, 1, 2**32]]]}), "over the limit"),
        (altered({"condition": [[2, 1]]}), "earlier measurements"),
        (altered({"op": "CONTROL"}), '"bases" is None. Give one letter X, Y or Z for each qubit'),
        (altered({"op": "CONTROL", "bases": "Z"}), "one letter"),
        (altered({"op": "CONTROL", "bases": "ZI"}), "one letter"),
        (altered({"bases": "XX"}), "other bases than its own"),
        (altered({"sign": 0}), '"sign" is 0'),
        (altered({"sign": -1}), "it has a sign"),
        (altered({"grown": -2}), '"grown" is -2'),
        (altered({"readout": 2**40}), "to the limit"),
        (altered(commute=1), "commute is 1"),
        (altered(frame=["H 0"]), "frame is ['H 0']"),
        (altered(frame="H 0\nT 1"), "the frame has 'T 1'"),
        (altered(frame="CX 0 3"), "on qubits below 3"),
        (altered(timing={"magic_success": 0}), "magic_success is 0"),
    ],
    ids=lambda value: value[-30:],
)
def test_malformed_json_is_refused(content, message, saved):
    with pytest.raises(JaxrouteError, match=rf"bad\.json.*{re.escape(message)}"):
        load_schedule(saved(content, "bad.json"))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"header": None}, "no array 'header'"),
        ({"qubits": np.array([print], object)}, "'qubits' is no array of integers"),
        ({"point_beats": np.zeros(3, int)}, "'point_beats' has shape (3,)"),
        ({"ops": np.full(7, 99)}, "'ops' has 99"),
        ({"path_counts": np.full(7, -1)}, "'path_counts' has -1"),
        ({"holds": np.full((7, 3), 2**32)}, "'holds' has 4294967296"),
    ],
)
def test_malformed_npz_is_refused(arrays, message, tmp_path):
    with pytest.raises(JaxrouteError, match=rf"bad\.npz.*{re.escape(message)}"):
        load_schedule(altered_npz(tmp_path, **arrays))


def test_the_manuals_examples_are_valid_schedules(saved):
    manual = (SAMPLES.parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    examples = [load_schedule(saved(text)) for text in re.findall(r"```json\n(.*?)```", manual, re.DOTALL)]
    assert [schedule.beats for schedule in examples if verify(schedule)] == [4, 3, 3_000_001]


@pytest.mark.parametrize(
    "points",
    [
        "[1,1],[1,2,0,0]",
        "[1,1,0],[]",
        "[1,1,0]7,[1,2,0]",
        "[1,,0]",
        "[01,1,0]",
        "[1,1,true]",
        "[1,1,4294967296]",
        "[1,1,0]],[[]",
    ],
)
def test_a_malformed_path_is_refused_in_a_file_as_it_was_written_too(points, saved):
    with pytest.raises(JaxrouteError, match=r"instruction 0|bad JSON"):
        load_schedule(saved(JSON.replace("[1,1,0]", points, 1)))
