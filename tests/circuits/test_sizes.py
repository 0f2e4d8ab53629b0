"""Short files that ask for endless work or memory, read in a process with a cap on both."""

import json
import subprocess
import sys

import pytest
from branches import steps

from jaxroute import JaxrouteError
from jaxroute._circuits import builder

THREE = 'OPENQASM 3; include "stdgates.inc"; qubit[8] q; '
READER = """
import json, resource, sys
from jaxroute import JaxrouteError
from jaxroute._circuits import read, source
read.steps_of(source.Source("first", "qreg q[1];"), 1e-10)
with open("/proc/self/statm") as file:
    resource.setrlimit(resource.RLIMIT_AS, (int(file.read().split()[0]) * resource.getpagesize() + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for name, text in json.load(sys.stdin).items():
    try:
        read.steps_of(source.Source(name, text, name.endswith(".qc")), 1e-10)
    except JaxrouteError as error:
        print(error, flush=True)
"""


def doubled(first, later, levels=40):
    return first + "".join(later.format(new=level + 1, old=level) for level in range(levels))


FILES = {
    "loops": THREE + "".join(f"for int i{n} in [0:1] {{ p(i{n}) q[0];" for n in range(40)) + "}" * 40,
    "idle loop": THREE + "for int i in [0:2**200] { if (i) { } }",
    "loop in a gate": THREE + "gate g a { for int i in [0:3000] for int k in [0:3000] p(i + k) a; } g q[0];",
    "while": THREE + "while (true) { }",
    "recursion": THREE + "def f() { f(); } f();",
    "growing rounds": THREE
    + "gate g a { for int i in [0:999] p(i) a; } for int i in [0:999] for int k in [0:i] g q[k % 2];",
    "large gates in a while loop": THREE + "gate g a { for int i in [0:199] p(i) a; } while (true) g q[0];",
    "subroutines": THREE + doubled("def f0() { }", "def f{new}() {{ f{old}(); f{old}(); }}") + "f40();",
    "angles": THREE
    + doubled("gate g0(t) a { p(t) a; }", "gate g{new}(t) a {{ g{old}(t + 1) a; g{old}(2 * t) a; }}")
    + "g40(1) q[0];",
    "large gates": THREE
    + doubled("gate g0 a { t a; }", "gate g{new} a {{ g{old} a; x a; g{old} a; }}", 18)
    + "g18 q[0]; g18 q[1];" * 5,
    "root": THREE
    + "gate g a, b, c, d, e, f, k { h a; cx a, k; } pow(0.5) @ g "
    + ",".join(f"q[{n}]" for n in range(7))
    + ";",
    "number": THREE + "int a = 9**9**9;",
    "shift": THREE + "int a = 1 << 2**40;",
    "digits": THREE + f"int a = {'9' * 9000};",
    "width": THREE + "uint[2**30] a;",
    "array": THREE + "array[int, 9999, 9999, 9999] a;",
    "joined arrays": THREE + doubled("array[int, 2] a0;", "let a{new} = a{old} ++ a{old};"),
    "signs": THREE + f"int a = {'-' * 9000}1;",
    "blocks": THREE + "{" * 9000,
    "branches": THREE + "if (true) " * 9000 + "h q;",
    "indices": THREE + f"h q{'[0]' * 9000};",
    "barriers": THREE + "qubit[30000] r; for int i in [0:5000] { barrier; p(i) q; }",
    "physical": "OPENQASM 3; h $99999999999;",
    "subcircuits.qc": doubled(".v a\nBEGIN s0\nT a\nEND\n", "BEGIN s{new}\ns{old}\ns{old}\nEND\n"),
}
FILES["definition"] = THREE + "gate g a {" + "h a;" * 3_000_000 + "}"
FILES["definitions"] = THREE + "".join(f"gate g{n} a {{{'h a;' * 1000}}}" for n in range(3000))
FILES["sum"] = THREE + "rz(" + "1+" * 5_000_000 + "1) q[0];"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_each_is_refused_by_line_with_its_limit():
    child = subprocess.run([sys.executable, "-c", READER], input=json.dumps(FILES), capture_output=True, text=True)
    refusals = child.stdout.splitlines()
    assert [refusal.partition(", line ")[0] for refusal in refusals] == list(FILES), child.stderr
    assert [refusal for refusal in refusals if "limit" not in refusal] == []


@pytest.mark.parametrize(
    "text",
    [
        doubled("def f0() { }", "def f{new}() {{ if (true) {{ f{old}(); f{old}(); }} }}") + "f40();",
        doubled("gate g0(t) a { }", "gate g{new}(t) a {{ for int i in {{0}} {{ g{old}(2*t+1) a; g{old}(2*t) a; }} }}")
        + "g40(1) q[0];",
        "def f(int n, qubit a) { ry(n) a; if (n > 0) { f(n - 1, a); f(n - 1, a); } } f(9, q[0]);",
        "int i = 0; while (true) { i = 0; while (i < 100) i += 1; }",
        "for int i in [0:2**40] { if (i < 0) break; }",
    ],
    ids=["subroutines", "gates", "recursion", "while", "break"],
)
def test_work_that_cannot_be_foreseen_has_a_lower_limit(text, monkeypatch):
    monkeypatch.setattr(builder, "MAX_OPEN_ENDED", 1000)
    with pytest.raises(JaxrouteError, match="limit of 1,000 statements"):
        steps(THREE + text)
    plain = "gate g a { for int i in [0:99] t a; } int n = 0; while (n < 20) { n += 1; g q[0]; }"
    assert len(steps(THREE + plain + "for int i in [1:2000] h q[0];").steps) == 4000
