"""The colours of every picture, and their names in legends."""

from enum import IntEnum

from jaxroute._model.layout import ANCILLA, CULTIVATOR, DATA, DEAD, FACTORY, TURNED


class Paint(IntEnum):
    """The colour of a face.

    As in tqec, a wall is named after the checks on it. Logical Z runs along a wall of X checks, so what a
    layout calls a Z boundary is an X face. `X` and `Z` are 0 and 1, so that `paint ^ 1` swaps them.
    """

    X = 0
    Z = 1
    CUT = 2  # the open end of a pipe or pillar
    MAGIC = 3
    H = 4
    S = 5
    KINK = 6
    PRODUCT = 7  # the walls of a Pauli instruction, which may mix both kinds of boundary
    READOUT = 8
    QUBIT = 9  # the top of a pillar
    GROWN = 10
    READY = 11
    ASSUME = 12


class Kind(IntEnum):
    """What a box is part of."""

    QUBIT = 0
    ZZ = 1
    XX = 2
    WAIT = 3
    MAGIC = 4
    H = 5
    S = 6
    KINK = 7
    PRODUCT = 8
    READOUT = 9  # of a magic state
    Y = 10  # a qubit's measurement in Y
    GROWN = 11  # a magic state that grows
    READY = 12  # one that has grown, and waits to be met
    ASSUME = 13  # the end of a qubit's wait for an outcome that the schedule assumes


INK, FAINT_INK, WARNING_INK = "#1b1e24", "#5c6370", "#a8260f"

PAINTS = {
    Paint.X: ("#ea6850", "Z boundary (X face)"),
    Paint.Z: ("#4a8fe2", "X boundary (Z face)"),
    Paint.CUT: ("#eceef1", "open end of a pipe (cut)"),
    Paint.MAGIC: ("#6d2a8c", "magic state"),
    Paint.H: ("#f7dc3c", "H gate"),
    Paint.S: ("#8fe3c8", "S gate"),
    Paint.KINK: ("#111111", "kink"),
    Paint.PRODUCT: ("#22801f", "Pauli product"),
    Paint.READOUT: ("#ee2a9c", "readout or Y measurement"),
    Paint.QUBIT: ("#2b3a55", "qubit"),
    Paint.GROWN: ("#a883c9", "magic state growing"),
    Paint.READY: ("#c98500", "magic state waiting"),
    Paint.ASSUME: ("#00a0b0", "assumed outcome"),
}

# The inside of a box, where a picture cuts through it. A merge is a pale form of the boundary that it attaches to,
# which is also the colour of its pipe's top.
FILLS = {
    Kind.QUBIT: PAINTS[Paint.QUBIT],
    Kind.ZZ: ("#f7b9a8", "ZZ merge"),
    Kind.XX: ("#a9cbf5", "XX merge"),
    Kind.WAIT: ("#aeb2b6", "waiting ancilla"),
    Kind.MAGIC: PAINTS[Paint.MAGIC],
    Kind.H: PAINTS[Paint.H],
    Kind.S: PAINTS[Paint.S],
    Kind.KINK: PAINTS[Paint.KINK],
    Kind.PRODUCT: PAINTS[Paint.PRODUCT],
    Kind.READOUT: PAINTS[Paint.READOUT],
    Kind.Y: PAINTS[Paint.READOUT],
    Kind.GROWN: PAINTS[Paint.GROWN],
    Kind.READY: PAINTS[Paint.READY],
    Kind.ASSUME: PAINTS[Paint.ASSUME],
}

FLOOR = {
    ANCILLA: ("#f7f7f5", "ancilla"),
    DATA: ("#ecdcae", "data site"),
    TURNED: ("#ecdcae", "data site"),
    FACTORY: ("#dcc6e8", "factory"),
    CULTIVATOR: ("#d9efcf", "cultivating ancilla"),
    DEAD: ("#6b6b6b", "dead cell"),
}

FRAME = ("#969ca6", "the beat that the plane shows")  # on the page, around the pipe diagram
USE = ("#fff7ec", "#fdbb84", "#d7301f", "#4d0000")  # on the page, from an idle cell to the busiest

SHADES = (0.92, 0.76, 1.0)  # of the faces that look along rows, columns and time


def rgb(colour: str) -> tuple[int, int, int]:
    return int(colour[1:3], 16), int(colour[3:5], 16), int(colour[5:7], 16)


def shaded(colour: str, shade: float) -> str:
    return "#" + "".join(f"{round(channel * shade):02x}" for channel in rgb(colour))
