"""Text that is easily misread: what is only a remark, what is a slip of the pen, and what is rare but right."""

import math
import warnings

import pytest
from branches import steps

from jaxroute import JaxrouteError

THREE = 'OPENQASM 3; include "stdgates.inc"; qubit[3] q; qubit[1] one; qubit a; bit c;\n'


@pytest.fixture
def gates(tmp_path):
    def call(text, name="c.qasm"):
        (tmp_path / name).write_text(text)
        return [(step.name, *step.qubits, *step.angles) for step in steps(tmp_path / name).steps]

    return call


@pytest.mark.parametrize("keyword", ["pragma", "#pragma", "@note", "@tool.note", "if (true) @note", "{ } @note"])
@pytest.mark.parametrize("rest", ["out/*.json", 'include "lost.inc"; x a;', "it's \" { /*", "// /*", ""])
def test_the_rest_of_a_pragma_or_an_annotation_is_text(keyword, rest, gates):
    assert gates(f"{THREE}{keyword} {rest}\nh a;\n/* the end */ t a;") == [("h", 4), ("t", 4)]


@pytest.mark.parametrize("call", ["inv @h a", "pow((1)) @h a", "inv /* */ @h /* ;\n x a; */ a"])
def test_the_sign_after_a_modifier_begins_no_annotation(call, gates):
    assert gates(f"{THREE}{call}; t a;") == [("h", 4), ("t", 4)]


def test_pragma_is_a_name_in_version_2(gates):
    assert gates("OPENQASM 2.0; qreg pragma[1]; h pragma; /* \n x pragma; */") == [("h", 0)]


@pytest.mark.parametrize(
    "text",
    [
        "if (c); x a;",
        "if (c) h a; else; x a;",
        "for int i in [0:3]; x a;",
        "while (false); x a;",
        "if (c) pragma\nx a;",
    ],
)
def test_a_body_that_is_left_out_is_refused(text, gates):
    with pytest.raises(JaxrouteError, match=r"line 2: .* stands where the body should"):
        gates(THREE + text)


@pytest.mark.parametrize(
    "text", ["cx one, q;", "cx q[0:0], q[1:2];", "let b = one; cx q, b;", "def f(qubit[1] b) { cx b, q; } f(a);"]
)
def test_a_register_of_one_qubit_does_not_pair_up_with_a_longer_one(text, gates):
    with pytest.raises(JaxrouteError, match="line 2: registers of 1 and"):
        gates(THREE + text)


@pytest.mark.parametrize("text", ["cx one[0], q;", "let b = one[0]; cx b, q;", "def f(qubit b) { cx b, q; } f(one);"])
def test_a_single_qubit_joins_each_pair(text, gates):
    assert gates(THREE + text) == [("cx", 3, target) for target in range(3)]


@pytest.mark.parametrize("text", ["uint k = 3; p(pi / (2^k)) a;", "for int i in [1:2^3] h a;", "pow(3^2) @ t a;"])
def test_a_caret_that_looks_like_a_power_is_a_warning(text, gates):
    with pytest.warns(UserWarning, match=r"line 2: .*\*\*"):
        gates(THREE + text)


def test_a_caret_on_a_float_is_refused_and_one_on_bits_is_plain(gates):
    with pytest.raises(JaxrouteError, match=r"line 2: .*'\*\*'"):
        gates(THREE + "p(pi/2^3) a;")
    with warnings.catch_warnings(action="error"):
        assert gates(THREE + "int i = 3; h q[i ^ 1];") == [("h", 2)]


@pytest.mark.parametrize("text", ["n;", "n + 1;", "-n;", "(n);", "2 ** n;", "q[0];", "int(n);", "sin(n) * 2;", "!c;"])
def test_an_expression_may_stand_alone(text, gates):
    assert gates(f"{THREE}int n = 2; {text} t a;") == [("t", 4)]


def test_an_expression_that_stands_alone_is_evaluated(gates):
    assert gates(THREE + "def f() -> int { h a; return 1; } f() + 1;") == [("h", 4)]
    for text, words in [("h;", "acts on 1 qubit"), ("m + 1;", "'m' is not defined")]:
        with pytest.raises(JaxrouteError, match=words):
            gates(THREE + text)


def test_a_gate_may_have_a_duration(gates):
    text = "duration d = 4ns; h[d] a; rz(1)[2 * d] a; inv @ s[9dt] a; gate g b { x[1us] b; } g[d] a;"
    assert gates(THREE + text) == [("h", 4), ("rz", 4, 1.0), ("sdg", 4), ("x", 4)]


def test_rotations_in_a_qc_file(gates):
    found = gates(".v a b\nBEGIN\nRz(3pi/2^4) a\nrx(-0.5) b\nRy (pi/(1+1)) a\nEND", "c.qc")
    assert found == [("rz", 0, 3 * math.pi / 16), ("rx", 1, -0.5), ("ry", 0, math.pi / 2)]
    for line in ["Rz(theta) a", "Rz(1 +) a", "Rz(1) a b", "Rz(1/0) a", "Rz(1e999) a"]:
        with pytest.raises(JaxrouteError, match="line 3"):
            gates(f".v a b\nBEGIN\n{line}\nEND", "c.qc")


def test_the_gates_of_reversible_circuits(gates):
    found = gates(".variables a b c\n.constants --0\n.begin\nf3 a b c\nv a b\nt2 -a b\n.end", "c.real")
    assert found == [("cswap", 0, 1, 2), ("csx", 0, 1), ("x", 0), ("cx", 0, 1), ("x", 0)]
