"""The generated algorithms compute what they say, and the command writes them."""

from itertools import product

import pytest

from jaxroute import JaxrouteError
from jaxroute._circuits.loops import unrolled_length
from jaxroute._circuits.read import steps_of
from jaxroute._circuits.source import Source
from jaxroute._workloads import algorithms


def read(text):
    return steps_of(Source("a.qasm", text), 1e-10)


def run_on_bits(circuit, bits):
    """For circuits of X gates and ANDs. Each measurement must uncompute the AND that its correction names."""
    bits = bits + [0] * (circuit.qubits - len(bits))
    for step in circuit.steps:
        if step.name in ("x", "cx", "ccx"):
            bits[step.qubits[-1]] ^= all(bits[qubit] for qubit in step.qubits[:-1])
        elif step.name in ("measure", "reset"):
            erased = bits[step.qubits[0]]
            bits[step.qubits[0]] = 0
        elif step.name == "cz":
            assert erased == all(bits[qubit] for qubit in step.qubits)
    return bits


def digits(number, size):
    return [number >> place & 1 for place in range(size)]


def test_the_adder_adds():
    circuit = read(algorithms.adder(3))
    for a, b in product(range(8), repeat=2):
        assert run_on_bits(circuit, digits(a, 3) + digits(b, 3)) == digits(a, 3) + digits(a + b, 3) + [0, 0]


def test_the_lookup_gives_each_address_its_own_word_only_when_it_is_on():
    circuit = read(algorithms.lookup(3, 16))
    words = {tuple(run_on_bits(circuit, [1, *digits(address, 3)])[7:]) for address in range(8)}
    assert len(words) == 8
    assert not any(run_on_bits(circuit, [0, 1, 0, 1])[7:])


@pytest.mark.parametrize(
    ("text", "toffolis"), [(algorithms.modexp(2), 2 * 2 * (2 * 15 + 1)), (algorithms.ancillas(20), 20)]
)
def test_each_and_is_uncomputed_by_a_measurement(text, toffolis):
    names = [step.name for step in read(text).steps]
    assert names.count("ccx") == names.count("cz") == toffolis


def test_the_steps_of_an_algorithm_are_one_loop():
    ising, walk = read(algorithms.ising(3, 10**9)), read(algorithms.walk(4, 10**6))
    assert unrolled_length(ising) == 10**9 * (12 * 3 + 9) + 9
    assert [loop.count for loop in ising.loops + walk.loops] == [10**9, 10**6]


@pytest.mark.parametrize(
    ("generate", "sizes", "words"),
    [
        (algorithms.walk, (12, 1), "power of two"),
        (algorithms.modexp, (3,), "even"),
        (algorithms.adder, (1,), "bits"),
        (algorithms.lookup, (40, 1), "address"),
        (algorithms.ising, (2, -1), "steps"),
    ],
)
def test_sizes_out_of_range_are_refused(generate, sizes, words):
    with pytest.raises(JaxrouteError, match=words):
        generate(*sizes)


def test_the_command_writes_to_a_file_or_to_standard_output(cli, tmp_path):
    assert cli("generate", "ising", "2", "5", "-o", "ising.qasm").status == 0
    assert (tmp_path / "ising.qasm").read_text() == algorithms.ising(2, 5)
    assert cli("generate", "lookup", "2", "3").out == algorithms.lookup(2, 3)
