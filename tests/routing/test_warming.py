"""The loop that is compiled while a circuit is lowered is the one that its routing needs."""

import pytest
from qiskit import QuantumCircuit

import jaxroute
from jaxroute._circuits.read import circuit_of
from jaxroute._core import driving
from jaxroute._core.executables import Kernel
from jaxroute._model.options import resolve_options
from jaxroute._model.threads import using_cores
from jaxroute._routing import warming


class Compiling(Exception):
    pass


@pytest.mark.parametrize(
    ("lower", "gate"), [("full", "ccx"), ("full", "cx"), ("surgery", "ccx"), ("frame", "ccx"), ("pauli", "ccx")]
)
def test_the_guess_has_the_signature_of_the_lowered_circuit(monkeypatch, lower, gate):
    circuit = QuantumCircuit(150)
    for first in range(0, 147, 3):
        circuit.h(first)
        getattr(circuit, gate)(*range(first, first + len(gate)))
    circuit.measure_all()
    signatures = []

    def note(kernel, problem, *_):
        signatures.append(driving.signature(problem))
        if len(signatures) > 1:
            raise Compiling

    monkeypatch.setattr(Kernel, "compile", note)
    options = resolve_options({"preset": "paper", "lower": lower})
    with using_cores(2), monkeypatch.context() as patch:
        assert warming.compile_ahead(circuit_of(circuit, options), options) is None  # too short to pay
        patch.setattr(warming, "LONG_CIRCUIT", 0)
        warming.compile_ahead(circuit_of(circuit, options), options).join()
    with pytest.raises(Compiling):
        jaxroute.route(circuit, preset="paper", lower=lower)
    assert signatures[0] == signatures[1]
