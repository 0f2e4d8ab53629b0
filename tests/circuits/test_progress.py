"""Each long pass over a circuit tells how far it has come."""

import pytest

from jaxroute import read_program
from jaxroute._circuits.source import Source
from jaxroute._cli import progress

TEXT = "OPENQASM 3; qubit[2] q; rz(0.3) q[0]; for int i in [0:9] p(i * pi) q[1];" + ("cx q[0], q[1];" + " " * 999) * 41


@pytest.mark.parametrize("lower", ["full", "pauli"])
def test_a_command_shows_the_passes_and_the_program_is_the_same(lower, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    with progress.show_progress("routing") as report:
        program = read_program(Source("c.qasm", TEXT), lower=lower, precision=0.01)
        report(1, 2)
    shown = [line.partition(":")[0] for line in capsys.readouterr().err.splitlines()]
    expected = ["running a loop", "reading", "decomposing gates", "synthesising", "writing instructions", "routing"]
    assert [name for name in dict.fromkeys(shown) if name in expected] == expected
    assert read_program(Source("c.qasm", TEXT), lower=lower, precision=0.01) == program
    assert not capsys.readouterr().err
