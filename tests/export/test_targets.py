"""The machine and Stim exports, read back by code that knows only their text."""

import cmath
import json
import random
from collections import defaultdict
from dataclasses import replace

import pytest
import stim
from qiskit import QuantumCircuit
from written import step, written

import jaxroute
from jaxroute import JaxrouteError, VerificationError
from jaxroute._export.targets import export
from jaxroute._model.instructions import MEANINGS, Op
from jaxroute._model.order import Repeat
from jaxroute._model.ragged import Ragged
from jaxroute._model.stages import Stage, StagedSchedule

PAIR = "..... .Q.Q. ....."
KINKED = [[1, 1, 0], [1, 2, 0], [1, 2, 1], [0, 2, 1], [0, 3, 1], [1, 3, 1]]


@pytest.fixture
def text_of(tmp_path):
    def call(schedule, to):
        export(schedule, tmp_path / "out", to=to)
        return (tmp_path / "out").read_text()

    return call


class Replay:
    """Runs a machine program from all zeros. A basis state is the set of the symbols that are 1."""

    def __init__(self, text, seed):
        self.state, self.random = {frozenset(): 1.0}, random.Random(seed)
        self.bits, self.written_in, self.outputs = {"0": 0, "1": 1}, {}, defaultdict(int)
        self.cells, self.turned, self.taken, self.beat = {}, {}, set(), 0
        for line in text.splitlines():
            words, _, condition = line.partition(" IF ")
            name, *operands = words.split()
            if name.startswith("UNIT") or "[" in words.partition('"')[0]:
                self.reserve(name, operands, condition.split())
            if all(map(self.read, condition.split())):
                self.execute(name, operands)
            elif name in ("XOR", "READOUT") or name.startswith("MEAS"):
                self.bits[operands[0 if name == "XOR" else -1]] = 0

    def read(self, value):
        return self.bits[value.lstrip("!")] ^ value.startswith("!")

    def reserve(self, name, operands, condition):
        assert all(self.written_in.get(value.lstrip("!"), -9) + 1 < self.beat for value in condition)
        if name.startswith("UNIT"):
            cells, beats = [self.cells[operands[0]], cell_of(operands[1])], 3 if name == "UNIT_H" else 2
        else:
            *patches, between, bit = operands
            paulis = patches.pop(0) if name == "MEAS_PAULI" else ("X" if name == "MEAS_XX" else "Z") * len(patches)
            cells, beats = [self.cells[patch] for patch in patches], 1
            cells += [cell_of(word) for word in between[1:-1].split(";") if word]
            self.written_in[bit] = self.beat
            for patch, pauli in zip(patches, paulis, strict=True):
                row, column = self.cells[patch]
                for boundary in pauli.replace("Y", "XZ"):
                    sideways = (boundary == "Z") != self.turned[patch]
                    assert {(row + side * (not sideways), column + side * sideways) for side in (-1, 1)} & set(cells)
            if self.version == 2:  # two merges may share a qubit
                cells = set(cells) - {self.cells[patch] for patch in patches if patch[0] == "q"}
        voxels = {(cell, self.beat + later) for cell in cells for later in range(beats)}
        assert self.taken.isdisjoint(voxels)
        self.taken |= voxels

    def execute(self, name, operands):
        if name == "MACHINE":
            self.version = int(operands[0])
        elif name == "BEAT":
            assert int(operands[0]) >= self.beat
            self.beat = int(operands[0])
        elif name.startswith("ALLOC"):
            self.cells[operands[1]], self.turned[operands[1]] = cell_of(operands[0]), operands[-1] == "V"
            if name == "ALLOC_MAGIC":
                self.prepare(operands[1], "X")
                self.phase(operands[1], 1)
        elif name == "READOUT":
            symbol, choice, bit = operands
            assert self.written_in[choice.lstrip("!")] + 1 < self.beat
            self.bits[bit], self.written_in[bit] = self.measure([symbol], "XY"[self.read(choice)]), self.beat
            self.prepare(symbol, "Z")
        elif name == "XOR":
            self.bits[operands[0]] = sum(map(self.read, operands[1:])) % 2
            self.written_in[operands[0]] = max(self.written_in.get(value.lstrip("!"), -9) for value in operands[1:])
        elif name == "OUTPUT":
            self.outputs[json.loads(operands[0])] = 1
        elif name.startswith("INIT"):
            self.prepare(operands[0], name[-1])
        elif name == "UNIT_H":
            self.hadamard(operands[0])
        elif name == "UNIT_S":
            self.phase(operands[0], 2)
        elif name.startswith("MEAS"):
            patches = [word for word in operands[:-1] if word[0] != "["]
            if name == "MEAS_MAGIC":
                self.prepare(patches[-1], "X")
                self.phase(patches[-1], 1)
            paulis = patches.pop(0) if name == "MEAS_PAULI" else name[-1].replace("C", "Z") * len(patches)
            self.bits[operands[-1]] = self.measure(patches, paulis)
            if len(patches) == 1 and patches[0][0] != "q":
                self.prepare(patches[0], "Z")

    def hadamard(self, symbol):
        state = defaultdict(complex)
        for ones, amplitude in self.state.items():
            state[ones - {symbol}] += amplitude
            state[ones | {symbol}] += -amplitude if symbol in ones else amplitude
        self.state = {ones: amplitude * 0.5**0.5 for ones, amplitude in state.items() if abs(amplitude) > 1e-9}

    def phase(self, symbol, eighths):
        turn = cmath.exp(0.25j * cmath.pi * eighths)
        self.state = {ones: amplitude * turn ** (symbol in ones) for ones, amplitude in self.state.items()}

    def prepare(self, symbol, basis):
        self.measure([symbol], "Z")
        self.state = {ones - {symbol}: amplitude for ones, amplitude in self.state.items()}
        if basis == "X":
            self.hadamard(symbol)

    def measure(self, symbols, paulis):
        turned = [(symbol, 2 * (pauli == "Y")) for symbol, pauli in zip(symbols, paulis, strict=True) if pauli != "Z"]
        for symbol, eighths in turned:
            self.phase(symbol, -eighths)
            self.hadamard(symbol)
        drawn = self.random.choices(list(self.state), [abs(amplitude) ** 2 for amplitude in self.state.values()])[0]
        odd = len(drawn.intersection(symbols)) % 2
        kept = {ones: value for ones, value in self.state.items() if len(ones.intersection(symbols)) % 2 == odd}
        norm = sum(abs(amplitude) ** 2 for amplitude in kept.values()) ** 0.5
        self.state = {ones: amplitude / norm for ones, amplitude in kept.items()}
        for symbol, eighths in turned:
            self.hadamard(symbol)
            self.phase(symbol, eighths)
        return odd


def cell_of(word):
    return tuple(map(int, word.split(",")))


@pytest.mark.parametrize(
    ("number", "lower"), [*((n, "full") for n in range(8)), (3, "frame"), (5, "frame"), (7, "pauli")]
)
def test_the_machine_program_of_a_toffoli_replays_its_truth_table(text_of, number, lower):
    a, b, c = ones = [number >> qubit & 1 for qubit in range(3)]
    circuit = QuantumCircuit(3, 3)
    for qubit in range(3):
        if ones[qubit]:
            circuit.x(qubit)
    circuit.ccx(0, 1, 2)
    circuit.measure(range(3), range(3))
    slow = {} if lower == "full" else {"factories": 1, "magic_period": 4}  # so that few patches live at once
    text = text_of(jaxroute.route(circuit, preset="paper", lower=lower, **slow), "machine")
    for seed in range(2):
        outputs = Replay(text, 2 * number + seed).outputs
        assert [outputs[f"c[{bit}]"] for bit in range(3)] == [a, b, c ^ (a & b)]


def test_the_machine_program_of_one_cx(text_of):
    assert text_of(written(PAIR, step("CX 0 1", KINKED)), "machine").splitlines()[3:] == [
        "ALLOC_QUBIT 1,1 q0 Q",
        "ALLOC_QUBIT 1,3 q1 Q",
        "BEAT 0",
        "ALLOC_QUBIT 1,2 a0 Q",
        "INIT_X a0",
        "MEAS_ZZ q0 a0 [] c1",
        "BEAT 1",
        "MEAS_XX a0 q1 [0,2;0,3] c2",
        "MEAS_Z a0 c3",
        "BEAT 2",
        "XOR c4 c1 c3",
        "END 2",
        "FRAME q0 0 c2",
        "FRAME q1 c4 0",
    ]


def rotation(text, beat):
    """From qubit 0 of `.M .Q`, on its X boundary."""
    return step(text, [[1, 1, beat], [0, 1, beat]], readout=beat + 2)


def test_the_machine_program_of_one_rotation(text_of):
    lines = text_of(written(".M .Q", rotation("ROTATE_T -X0", 0), frame="H 0"), "machine").splitlines()
    assert lines == [
        "MACHINE 2",
        "PLANE 2 2",
        "TIMING 1 3 2 1 1",
        "ALLOC_QUBIT 1,1 q0 Q",
        "BEAT 0",
        "ALLOC_MAGIC 0,1 m0 V",
        "MEAS_PAULI XZ q0 m0 [] c1",
        "BEAT 2",
        "READOUT m0 !c1 c2",
        "END 3",
        "FRAME q0 c2 0",
        "CLIFFORD H q0",
    ]


@pytest.mark.parametrize(("signs", "flipped"), [("++++", 1), ("----", 1), ("+-+-", 0)])
def test_four_rotations_about_x_replay_as_a_flip_or_as_nothing(text_of, signs, flipped):
    steps = [rotation(f"ROTATE_T {sign}X0", 3 * turn) for turn, sign in enumerate(signs)]
    text = text_of(written(".M .Q", *steps, step("MEAS_Z 0")), "machine")
    assert {Replay(text, seed).read(text.split()[-1]) for seed in range(16)} == {flipped}


@pytest.mark.parametrize(("sign", "gate"), [("+", "SQRT_X"), ("-", "SQRT_X_DAG")])
def test_in_stim_a_rotation_is_twice_as_large_and_the_frame_comes_last(text_of, sign, gate):
    circuit = stim.Circuit(text_of(written(".M .Q", rotation(f"ROTATE_T {sign}X0", 0), frame="S 0"), "stim"))
    assert circuit.has_all_flows(stim.Circuit(f"{gate} 0\nS 0").flow_generators())


def test_the_stim_circuit_has_the_flows_of_its_source(text_of):
    gates = [("h", 0), ("cx", 0, 3), ("s", 3), ("y", 1), ("cx", 1, 2), ("cx", 3, 1), ("z", 2), ("h", 2), ("cx", 2, 0)]
    source, expected = QuantumCircuit(4), stim.Circuit()
    for name, *qubits in gates:
        getattr(source, name)(*qubits)
        expected.append(name.upper(), qubits)
    for options in ({}, {"cx_form": "ancilla"}, {"lower": "frame"}, {"lower": "pauli"}):
        schedule = jaxroute.route(source, preset="paper", **options)
        circuit = stim.Circuit(text_of(schedule, "stim"))
        assert circuit.has_all_flows(expected.flow_generators())
        assert circuit.num_ticks == schedule.beats


def test_the_last_records_of_the_stim_circuit_are_the_outcomes_of_the_program(text_of):
    source = QuantumCircuit(3, 3)
    source.h(0)
    source.cx(0, 2)
    source.measure(0, 0)
    with source.if_test((source.clbits[0], 0)):
        source.x(1)
    source.measure([1, 2], [1, 2])
    circuit = stim.Circuit(text_of(jaxroute.route(source, preset="paper"), "stim"))
    shots = circuit.compile_sampler(seed=0).sample(64)[:, -3:].astype(int)
    assert set(map(tuple, shots.tolist())) == {(0, 1, 0), (1, 0, 1)}


def test_stim_says_that_it_replaces_magic_states_and_refuses_conditional_gates(tmp_path):
    merge = step("MAGIC_MZZ 0", [[0, 2, 0], [0, 0, 0]])
    notes = export(written("F.Q", merge), tmp_path / "out", to="stim")
    assert "no magic state" in notes[0]
    assert stim.Circuit.from_file(tmp_path / "out").num_measurements == 3
    earlier = (tmp_path / "out").read_text()
    with pytest.raises(JaxrouteError, match=r"\(UNIT_S 0\): it is conditional"):
        export(written("F.Q", merge, step("UNIT_S 0", hold=(0, 1, 2), when=[0])), tmp_path / "out", to="stim")
    assert (tmp_path / "out").read_text() == earlier


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([step("UNIT_H 0", hold=(0, 1, 0))], r"\(UNIT_H 0\): tqec has no block"),
        ([step("MAGIC_MOVE 0", [[0, 2, 0], [0, 0, 0]])], r"\(MAGIC_MOVE 0\): tqec has no block"),
        ([step("MEAS_Z 0"), step("UNIT_S 0", hold=(0, 1, 1), when=[0])], r"\(UNIT_S 0\): it is conditional"),
        ([step("UNIT_S 0", hold=(0, 1, 30_000_000))], "cubes are over the limit"),
    ],
)
def test_what_tqec_cannot_express_is_refused_by_name(text_of, steps, words):
    with pytest.raises(JaxrouteError, match=words):
        text_of(written("F.Q", *steps), "tqec")


def test_tqec_names_the_twist_that_it_lacks(text_of):
    tree = step("MEAS_PAULI Y0 Z1", [[1, 1, 0], [1, 3, 0]], [[1, 1, 0], [0, 1, 0], [0, 2, 0], [1, 2, 0]])
    with pytest.raises(JaxrouteError, match=r"\(MEAS_PAULI Y0 Z1\): it meets a patch in Y.*twist"):
        text_of(written(PAIR, tree), "tqec")


def test_a_mixed_merge_has_hadamard_pipes_before_and_after_it_on_its_x_operand(text_of):
    path = [[1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 3, 0], [1, 3, 0]]
    pipes = json.loads(text_of(written(PAIR, step("MEAS_PAULI Z0 X1", path)), "tqec"))["pipes"]
    hadamards = [(pipe["u"], pipe["v"], pipe["kind"]) for pipe in pipes if "H" in pipe["kind"]]
    assert hadamards == [([3, 1, 0], [3, 1, 1], "XZOH"), ([3, 1, 2], [3, 1, 3], "ZXOH")]


def test_a_long_idle_stretch_stays_short(text_of):
    schedule = written("Q.Q", step("MEAS_ZZ 0 1", [[0, 0, 0], [0, 1, 0], [0, 1, 30_000_000], [0, 2, 30_000_000]]))
    assert max(len(text_of(schedule, to)) for to in ("machine", "stim")) < 500


@pytest.mark.parametrize("to", ["machine", "stim", "tqec"])
def test_an_invalid_schedule_is_not_exported(text_of, to):
    with pytest.raises(VerificationError):
        text_of(written(PAIR, step("CX 1 0", KINKED)), to)


def assuming():
    """Qubit 0 is measured in Y, the outcome 1 is assumed, and qubit 1 goes on."""
    measure = step("MEAS_PAULI Y0", hold=(1, 1, 0))
    return written(PAIR, step("MEAS_Z 1"), measure, step("ASSUME 0 1", when=[1]), step("UNIT_H 1", hold=(1, 2, 2)))


def test_the_machine_program_marks_an_assumption_in_the_beat_in_which_it_is_known(text_of):
    lines = text_of(assuming(), "machine").splitlines()
    assert (lines[0], lines[2]) == ("MACHINE 3", "TIMING 1 3 2 1 1")
    assert lines[lines.index("MEAS_Y q0 c2") :][:4] == ["MEAS_Y q0 c2", "BEAT 1", "ASSUME q0 q1 c2", "BEAT 2"]


def test_the_stim_circuit_marks_an_assumption_by_the_place_of_its_outcome(text_of):
    marks = [each for each in stim.Circuit(text_of(assuming(), "stim")) if each.tag.startswith("assume")]
    assert list(map(str, marks)) == ["I[assume 1=1] 0 1"]


@pytest.mark.parametrize("to", ["machine", "stim", "tqec", "gltf"])
def test_every_target_warns_of_an_assumption_and_refuses_an_instruction_with_no_effect(monkeypatch, tmp_path, to):
    schedule = assuming()
    assert "its 1 ASSUME instruction(s)" in export(schedule, tmp_path / "out", to=to)[0]
    monkeypatch.setitem(MEANINGS, Op.UNIT_H, MEANINGS[Op.UNIT_H]._replace(effect=None))
    with pytest.raises(JaxrouteError, match=r"\(UNIT_H 1\): it cannot be exported"):
        export(schedule, tmp_path / "out", to=to)


def test_a_single_stage_is_exported_with_the_outcomes_that_it_recalls(text_of):
    schedule = written("Q.", step("MEAS_Z 0"), step("XOR 0", pauli="X", when=[0]))
    ops, operands = [Op.RECALL, Op.XOR], Ragged.from_rows([[], [0]])
    classical = {"conditions": schedule.program.conditions, "paulis": schedule.program.paulis}
    stage = replace(schedule, program=jaxroute.Program.from_arrays(ops, operands, recalled=(0,), **classical))
    assert text_of(stage, "machine").splitlines()[-4:] == ["RECALL c1", "END 0", "FRAME q0 c1 0", "RESULT 0 c1"]
    assert "MPAD[recall] 0\nCX rec[-1] 0" in str(stim.Circuit(text_of(stage, "stim")))


def in_stages(count, *samples):
    beats = count * (samples[0].beats + 1) - 1
    return StagedSchedule("loop", (Stage("body", count, samples),), Repeat((0,), count), beats)


def test_stages_are_written_out_run_by_run(text_of):
    body = written(PAIR, step("CX 0 1", KINKED), step("UNIT_S 1", hold=(1, 2, 2)))
    circuit = stim.Circuit(text_of(in_stages(3, body), "stim"))
    assert circuit.has_all_flows((stim.Circuit("CX 0 1\nS 1") * 3).flow_generators())
    assert circuit.num_ticks == 14


@pytest.mark.parametrize(("count", "samples", "words"), [(10**12, 1, "over the limit"), (9, 2, "samples stand for")])
def test_stages_that_cannot_be_written_out_are_refused(tmp_path, count, samples, words):
    with pytest.raises(JaxrouteError, match=words):
        export(in_stages(count, *[written(PAIR, step("CX 0 1", KINKED))] * samples), tmp_path / "out", to="machine")
    assert not (tmp_path / "out").exists()


def test_the_command(cli, tmp_path):
    written(PAIR, step("CX 0 1", KINKED)).save(tmp_path / "s.json")
    for to, start in (("machine", "MACHINE 1"), ("stim", "QUBIT_COORDS"), ("tqec", "{"), ("gltf", "{")):
        assert cli("export", "s.json", "--to", to, "-o", f"out.{to}")[:2] == (0, f"Wrote out.{to}.\n")
        assert (tmp_path / f"out.{to}").read_text().startswith(start)
    assert cli("export", "s.json", "--to", "stim", "-o", "-").out == (tmp_path / "out.stim").read_text()
    assert "Did you mean stim?" in cli("export", "s.json", "--to", "stin", "-o", "x").err
    assert cli("export", "s.json", "--to", "stim", "-o", "s.json").status == 2
