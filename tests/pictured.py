"""Schedules, and a look at pixels, for the tests of pictures."""

from written import step, written

from jaxroute import Layout, StagedSchedule
from jaxroute._model.order import Repeat
from jaxroute._model.stages import Stage, total_beats

PLANE = "F...... ....... .Q.Q.V. ....... .Q.Q.Q# ......."
KINKED = [(1, 1, 0), (1, 2, 0), (1, 2, 1), (0, 2, 1), (0, 3, 1), (1, 3, 1)]
FLAT = [(1, 1, 0), (1, 2, 0), (0, 2, 0), (0, 3, 0), (1, 3, 0)]
MARKUP = "<img src=x onerror=alert(1)>&amp;"


def coloured(pixels, colour):
    return (pixels == tuple(bytes.fromhex(colour[1:]))).all(axis=-1)


def has_colour(pixels, colour, least=1):
    return coloured(pixels, colour).sum() >= least


def one_cx(path=KINKED, **options):
    return written("..... .Q.Q. .....", step("CX 0 1", path), **options)


def mixed():
    """Seven beats with every kind of instruction, a tree, a turned patch and four kinks."""
    return written(
        PLANE,
        step("CX 0 1", [(2, 1, 0), (2, 2, 0), (2, 2, 1), (1, 2, 1), (1, 3, 1), (2, 3, 1)]),
        step("MEAS_XX 3 4", [(4, 1, 0), (5, 1, 0), (5, 3, 0), (4, 3, 0)]),
        step("UNIT_H 5", hold=(5, 5, 0)),
        step("MAGIC_MZZ 0", [(2, 1, 2), (2, 0, 2), (1, 0, 2), (1, 1, 2), (0, 1, 2), (0, 0, 2)]),
        step("MEAS_ZZ 1 4 2", [(2, 3, 3), (2, 4, 3), (4, 4, 3), (4, 3, 3)], [(2, 5, 3), (3, 5, 3), (3, 4, 3)]),
        step("UNIT_S 3", hold=(4, 2, 2), when=(1,)),
        step("MAGIC_MOVE 0", [(0, 0, 4), (0, 1, 4), (0, 1, 5), (2, 1, 5)]),
        step("MEAS_ZZ 3 5", [(4, 1, 4), (4, 2, 4), (4, 2, 5), (5, 2, 5), (5, 2, 6), (5, 4, 6), (4, 4, 6), (4, 5, 6)]),
        step("MEAS_Z 0"),
    )


def products():
    """A rotation whose state is grown, waits and is read out; a CONTROL; and measurements with Y."""
    return written(
        "MMMMM MQMQM MMMMF",
        step("ROTATE_T X0", [(1, 1, 3), (2, 1, 3), (2, 2, 3)], grown=1, readout=5),
        step("CONTROL Z0 X1", [(1, 1, 4), (1, 2, 4), (1, 2, 5), (0, 2, 5), (0, 3, 5), (1, 3, 5)]),
        step("MEAS_PAULI Y1", hold=(1, 3, 6)),
        step("MAGIC_MZZ 0", [(1, 1, 7), (1, 0, 7), (2, 0, 7)]),
    )


def assuming():
    """Two measurements whose outcomes are assumed. The qubits go on after the first."""
    return written(
        "..... .Q.Q. .....",
        step("MEAS_ZZ 0 1", [(1, 1, 0), (1, 3, 0)]),
        step("ASSUME 0 1", when=(0,)),
        step("MEAS_ZZ 0 1", [(1, 1, 3), (1, 3, 3)]),
        step("MEAS_ZZ 0 1", [(1, 1, 4), (1, 3, 4)]),
        step("ASSUME 0", when=(2, 3)),
        reaction=2,
    )


def staged(name="loop"):
    """One CX, and then a loop of a hundred beats that runs 10 ** 20 times."""
    stages = Stage("start", 1, (one_cx(),)), Stage(name, 10**20, (long(100),))
    order = Repeat((0, Repeat((1,), 10**20)), 1)
    return StagedSchedule("walk", stages, order, total_beats(stages, order))


def crowded_corner():
    """On a wide plane, the top left is used in the first beats, and the bottom right far more from beat 40 on."""
    early = [step("MEAS_ZZ 0 1", [(1, 1, beat), (1, 3, beat)]) for beat in range(3)]
    late = [step("MEAS_ZZ 898 899", [(59, 57, beat), (59, 59, beat)]) for beat in range(40, 60)]
    return written(str(Layout.grid(900)), *early, *late)


def wide_product(width=150):
    """A measurement of many qubits in a row, which waits for an outcome."""
    ends = [(0, 0, 2), (1, 0, 2), (1, width - 1, 2), (0, width - 1, 2)]
    branches = [[(0, column, 2), (1, column, 2)] for column in range(1, width - 1)]
    operands = " ".join(f"X{qubit}" for qubit in range(width))
    return written(
        f"{'Q' * width} {'.' * width}", step("MEAS_Z 0"), step(f"MEAS_PAULI {operands}", ends, *branches, when=(0,))
    )


def empty():
    return written("... .Q. ...")


def broken():
    """Two paths in one place, a slanted one, one off the plane, and a hold that is missing."""
    return written(
        "..... .Q.Q. .....",
        step("CX 0 1", KINKED),
        step("CX 0 1", KINKED),
        step("CX 0 1", [(1, 1, 2), (0, 3, 3)]),
        step("CX 0 1", [(1, 1, 4), (1, 9, 4)]),
        step("UNIT_H 0"),
        beats=1,
    )


def long(beats=20_000):
    """One measurement in every hundredth beat, up to the last."""
    steps = (step("MEAS_ZZ 0 1", [(1, 1, beat), (1, 3, beat)]) for beat in range(99, beats, 100))
    return written("..... .Q.Q. .....", *steps)


def wide():
    """A plane of a million cells, with one measurement, far from the top left."""
    qubit = 400 * 500 + 300
    path = [(801, 601, 0), (801, 603, 0)]
    return written(str(Layout.grid(250_000)), step(f"MEAS_ZZ {qubit} {qubit + 1}", path))
