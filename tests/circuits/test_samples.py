"""Small files of the kinds that readers get wrong. `NAME.right.qasm` is the same circuit in plain OpenQASM 2."""

from pathlib import Path

import pytest
from branches import difference, steps
from qiskit import QuantumCircuit

from jaxroute import JaxrouteError, read_program, route, verify
from jaxroute._circuits.report import describe_lowering

SAMPLES = Path(__file__).parent / "samples"
TWINS = sorted(path.name.partition(".")[0] for path in SAMPLES.glob("*.right.qasm"))
EXPORTS = sorted((SAMPLES / "exports").iterdir())


def summary(name, **options):
    return "\n".join(describe_lowering(read_program(SAMPLES / f"{name}.qasm", **options)))


@pytest.mark.parametrize("name", TWINS)
def test_a_sample_computes_the_same_as_its_twin_with_no_more_t_gates(name):
    (path,) = (path for path in SAMPLES.glob(f"{name}.*") if ".right" not in path.name)
    twin = SAMPLES / f"{name}.right.qasm"
    assert difference(steps(path), QuantumCircuit.from_qasm_file(str(twin)), measurements=2) < 1e-12
    ours, right = read_program(path), read_program(twin)
    assert ours.circuit["t_count"] <= right.circuit["t_count"]
    assert (ours.circuit["error"], ours.num_qubits) == (0, right.num_qubits)


@pytest.mark.parametrize("path", EXPORTS, ids=lambda path: path.stem)
def test_what_other_toolkits_export_is_routed(path):
    schedule = route(path, precision=0.01, method="bfs", placement="row-major")
    assert len(schedule.program)
    verify(schedule)


def test_a_slice_past_the_end_is_refused():
    with pytest.raises(JaxrouteError, match="line 4: the index 4 is outside 'w'"):
        read_program(SAMPLES / "slice_past.qasm")


def test_a_rounded_angle_is_pointed_out_and_the_advice_works():
    assert "0.785398 on line 4 is within 1e-6 of π/4" in summary("rounded")
    assert "--precision 1e-6" in summary("rounded")
    assert "T count: 1," in summary("rounded", precision=1e-6)
    assert "within" not in summary("rounded", precision=1e-6)


def test_the_summary_tells_of_merged_t_gates():
    assert "T count: 0 after merging, 4 before" in summary("merged_t")
    assert "T count: 4," in summary("merged_t", merge=False)


def test_a_division_of_whole_numbers_in_an_angle_is_a_warning():
    with pytest.warns(UserWarning, match=r"line 4: .* write 1\.0/4"):
        assert len(read_program(SAMPLES / "int_division.qasm")) == 0


def test_the_summary_tells_of_borrowed_qubits_and_the_dearest_gate():
    assert "1 idle qubit(s) borrowed" in summary("mcx_cost")
    assert "100% from ctrl @ x" in summary("mcx_cost")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("empty_body.qasm", "line 6: ';' stands where the body should"),
        ("short_register.qasm", "line 5: registers of 1 and 3 qubits"),
        ("other_nwqec.qasm", "line 4: .*NWQEC.*OpenQASM"),
        ("other_qir.ll", "QIR.*OpenQASM"),
        ("other_quipper.quipper", "Quipper.*OpenQASM"),
        ("other_stim.stim", "Stim.*OpenQASM"),
    ],
)
def test_a_sample_is_refused_with_its_cause(name, words):
    with pytest.raises(JaxrouteError, match=words):
        read_program(SAMPLES / name)


@pytest.mark.parametrize("name", ["a.bc", "a.qasm", "a.in", "a"])
def test_another_format_is_told_by_its_content_under_any_name(name, tmp_path):
    (tmp_path / name).write_bytes(b"BC\xc0\xde\x35\x14\0\0")
    with pytest.raises(JaxrouteError, match=r"QIR bitcode.*OpenQASM"):
        read_program(tmp_path / name)


def test_a_real_file_computes_the_same_as_its_tfc_twin():
    assert steps(SAMPLES / "other_real.real").steps == steps(SAMPLES / "tfc_suffix.tfc").steps[:2]


def test_a_caret_in_an_angle_is_a_warning():
    with pytest.warns(UserWarning, match=r"line 5: .* write 2\*\*3"):
        assert read_program(SAMPLES / "caret_angle.qasm").circuit["t_count"] == 0
