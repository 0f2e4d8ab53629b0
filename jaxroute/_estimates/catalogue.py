"""The published supplies of magic states. `python -m benchmarks.supplies` derives the figures from their sources."""

import math
from typing import NamedTuple

from jaxroute._estimates.supplies import GRAFTED_DISTANCE, Supply

CULTIVATION_SOURCE = "Gidney, Shutty and Jones, arXiv:2409.17595, and FLASQ, arXiv:2511.08508"
CULTIVATION_QUBITS = {3: 454, 5: 463}  # for each distance of the colour code


class Cultivation(NamedTuple):
    """Cultivation with one threshold on the decoder's confidence, as it was sampled."""

    error_rate: float
    colour_distance: int  # of the colour code in which the state is checked
    error: float  # twice that of the sampled S state
    sampled_errors: int
    qubit_cycles: int  # for each state that is kept, with ten cycles for each decoding
    decodings: float  # the attempts that get as far as the decoder, for each state that is kept


def _distillation(name: str, error_rate: float, error: float, qubits: int, cycles: float, states: int = 1) -> Supply:
    return Supply(name, error_rate, error, qubits, cycles, states, source="Litinski, arXiv:1905.06903")


def _error_of_t(row: Cultivation) -> float:
    """The sources double the error of an S state, which is too little for a colour code of distance 5.

    An exact simulation of T (arXiv:2512.23037) finds 1.6e-10 before the escape at an error rate of 0.0005, and 4.6e-9
    at 0.001. That is added in full: by a power law between those rates, and at the nearer one's value outside them.
    """
    if row.colour_distance == 3:
        return row.error
    doublings = min(max(math.log2(row.error_rate / 5e-4), 0), 1)
    return row.error + 1.6e-10 * (4.6e-9 / 1.6e-10) ** doublings


def _cultivation(row: Cultivation, name: str | None = None) -> Supply:
    error = float(f"{_error_of_t(row):.3g}")
    qubits = CULTIVATION_QUBITS[row.colour_distance]
    return Supply(
        name=name or f"cultivation-{error:.0e}-at-{row.error_rate:g}".replace("e-0", "e-"),
        error_rate=row.error_rate,
        magic_error=error,
        qubits=qubits,
        cycles=round(row.qubit_cycles / qubits, 1),
        patch_distance=GRAFTED_DISTANCE,
        source=CULTIVATION_SOURCE,
        decodings=row.decodings,
        sampled_errors=row.sampled_errors,
    )


DISTILLATION = (
    _distillation("15-to-1-4e-8", 1e-4, 4.4e-8, 810, 18.1),
    _distillation("15-to-1-9e-10", 1e-4, 9.3e-10, 1_150, 18.1),
    _distillation("15-to-1-2e-11", 1e-4, 1.9e-11, 2_070, 30.0),
    _distillation("20-to-4-2e-15", 1e-4, 2.4e-15, 16_400, 90.3, 4),
    _distillation("225-to-1-6e-25", 1e-4, 6.3e-25, 18_600, 67.8),
    _distillation("15-to-1-8e-6", 1e-3, 8.1e-6, 2_066, 31.3),
    _distillation("15-to-1-5e-8", 1e-3, 4.5e-8, 4_620, 42.6),
    _distillation("20-to-4-1e-10", 1e-3, 1.4e-10, 43_300, 130, 4),
    _distillation("20-to-4-3e-11", 1e-3, 2.6e-11, 46_800, 157, 4),
    _distillation("225-to-1-3e-12", 1e-3, 2.7e-12, 30_700, 82.5),
    _distillation("225-to-1-3e-14", 1e-3, 3.3e-14, 39_100, 97.5),
    _distillation("225-to-1-5e-20", 1e-3, 4.5e-20, 73_400, 128),
)

# From the statistics of Gidney, Shutty and Jones: the least gap that the decoder accepts, and the row. A name ends in
# the error that they give.
ORIGINAL_ROWS = {
    "cultivation-3e-7": (77, Cultivation(0.0005, 3, 3e-07, 76, 9821, 1.45)),
    "cultivation-1e-9": (103, Cultivation(0.0005, 5, 1.06e-09, 101, 13019, 1.36)),
    "cultivation-4e-11": (131, Cultivation(0.0005, 5, 4.33e-11, 2, 25778, 2.79)),
    "cultivation-3e-6": (66, Cultivation(0.001, 3, 2.98e-06, 383, 14269, 2.09)),
    "cultivation-7e-7": (69, Cultivation(0.001, 5, 6.86e-07, 15089, 15890, 1.18)),
    "cultivation-9e-8": (87, Cultivation(0.001, 5, 9.1e-08, 1269, 24517, 1.86)),
    "cultivation-1e-8": (96, Cultivation(0.001, 5, 9.97e-09, 85, 39509, 3.04)),
    "cultivation-2e-9": (104, Cultivation(0.001, 5, 2.12e-09, 12, 59145, 4.59)),
    "cultivation-3e-5": (57, Cultivation(0.002, 3, 3e-05, 671, 45935, 6.5)),
    "cultivation-2e-6": (72, Cultivation(0.002, 5, 2.06e-06, 134, 333643, 6.09)),
    "cultivation-1e-7": (86, Cultivation(0.002, 5, 1.04e-07, 1, 2258951, 41.35)),
}

# From FLASQ's table, which samples the same circuits at 29 error rates.
FLASQ_ROWS = (
    Cultivation(0.000125, 3, 4.57e-09, 10, 7261, 1.06),
    Cultivation(0.000125, 5, 4.84e-10, 10, 8483, 1.0),
    Cultivation(0.000149, 3, 7.7e-09, 16, 7509, 1.1),
    Cultivation(0.000149, 5, 5.28e-10, 10, 8670, 1.02),
    Cultivation(0.000177, 3, 1.66e-08, 33, 7710, 1.13),
    Cultivation(0.000177, 5, 5.9e-10, 10, 8981, 1.05),
    Cultivation(0.00021, 3, 2.29e-08, 43, 7957, 1.17),
    Cultivation(0.00021, 5, 6.58e-10, 10, 9177, 1.06),
    Cultivation(0.00025, 3, 3.99e-08, 73, 7997, 1.17),
    Cultivation(0.00025, 5, 7.56e-10, 10, 9474, 1.08),
    Cultivation(0.000297, 3, 8.04e-08, 144, 7961, 1.16),
    Cultivation(0.000297, 5, 2.64e-09, 30, 9775, 1.1),
    Cultivation(0.000354, 3, 1.25e-07, 215, 8033, 1.17),
    Cultivation(0.000354, 5, 1.85e-09, 17, 10412, 1.14),
    Cultivation(0.00042, 3, 3.23e-07, 531, 8078, 1.17),
    Cultivation(0.00042, 5, 6.12e-09, 45, 10974, 1.18),
    Cultivation(0.0005, 3, 7.89e-07, 1241, 8092, 1.17),
    Cultivation(0.0005, 5, 2.05e-08, 118, 11475, 1.18),
    Cultivation(0.000545, 3, 1.3e-06, 1989, 8138, 1.17),
    Cultivation(0.000545, 5, 2.43e-08, 123, 11674, 1.18),
    Cultivation(0.000545, 5, 2.39e-09, 10, 13953, 1.43),
    Cultivation(0.000595, 3, 5.38e-06, 7991, 8127, 1.16),
    Cultivation(0.000595, 3, 6.23e-07, 781, 9459, 1.38),
    Cultivation(0.000595, 5, 3.64e-08, 154, 12379, 1.22),
    Cultivation(0.000595, 5, 7.48e-09, 27, 14339, 1.43),
    Cultivation(0.000649, 3, 8.26e-06, 11972, 8085, 1.15),
    Cultivation(0.000649, 3, 8.59e-07, 1007, 9791, 1.43),
    Cultivation(0.000649, 5, 5.11e-08, 184, 12775, 1.22),
    Cultivation(0.000649, 5, 3.48e-09, 10, 15757, 1.53),
    Cultivation(0.000707, 3, 1.12e-05, 15571, 8178, 1.16),
    Cultivation(0.000707, 3, 1.17e-06, 1302, 9957, 1.45),
    Cultivation(0.000707, 5, 8.03e-08, 244, 13200, 1.22),
    Cultivation(0.000707, 5, 1.17e-08, 27, 17061, 1.6),
    Cultivation(0.000771, 3, 1.5e-05, 19968, 8228, 1.17),
    Cultivation(0.000771, 3, 1.54e-06, 1608, 10232, 1.49),
    Cultivation(0.000771, 5, 1.15e-07, 285, 13970, 1.24),
    Cultivation(0.000771, 5, 6.28e-09, 10, 21187, 1.92),
    Cultivation(0.000841, 3, 2.11e-05, 26562, 8341, 1.18),
    Cultivation(0.000841, 3, 2.25e-06, 2190, 10519, 1.52),
    Cultivation(0.000841, 5, 1.52e-07, 303, 14751, 1.24),
    Cultivation(0.000841, 5, 9.26e-09, 12, 22252, 1.92),
    Cultivation(0.000917, 3, 3.28e-05, 39841, 8321, 1.17),
    Cultivation(0.000917, 3, 3.09e-06, 2798, 10843, 1.57),
    Cultivation(0.000917, 5, 2.28e-07, 354, 16026, 1.28),
    Cultivation(0.000917, 5, 2.9e-08, 28, 25215, 2.06),
    Cultivation(0.001, 3, 4.58e-05, 52158, 8462, 1.18),
    Cultivation(0.001, 3, 4.64e-06, 3864, 11232, 1.62),
    Cultivation(0.001, 5, 4.4e-07, 537, 17098, 1.27),
    Cultivation(0.001, 5, 6.88e-08, 55, 25639, 1.95),
    Cultivation(0.00109, 3, 6.43e-05, 68630, 8576, 1.19),
    Cultivation(0.00109, 3, 6.77e-06, 5227, 11507, 1.65),
    Cultivation(0.00109, 5, 6.01e-07, 537, 19377, 1.33),
    Cultivation(0.00109, 5, 8.86e-08, 45, 33402, 2.35),
    Cultivation(0.00119, 3, 0.000101, 100324, 8745, 1.21),
    Cultivation(0.00119, 3, 9.64e-06, 6651, 12159, 1.74),
    Cultivation(0.00119, 5, 1.13e-06, 759, 21343, 1.33),
    Cultivation(0.00119, 5, 2.27e-07, 95, 33499, 2.12),
    Cultivation(0.00119, 5, 4.31e-08, 11, 54402, 3.48),
    Cultivation(0.0013, 3, 0.00014, 127097, 8956, 1.23),
    Cultivation(0.0013, 3, 1.6e-05, 10150, 12471, 1.77),
    Cultivation(0.0013, 5, 1.85e-06, 867, 24881, 1.37),
    Cultivation(0.0013, 5, 3.1e-07, 88, 40404, 2.26),
    Cultivation(0.0013, 5, 6.94e-08, 12, 65816, 3.72),
    Cultivation(0.00141, 3, 0.000187, 154636, 9235, 1.26),
    Cultivation(0.00141, 3, 2.01e-05, 10898, 13635, 1.93),
    Cultivation(0.00141, 5, 2.46e-06, 780, 30379, 1.46),
    Cultivation(0.00141, 5, 4.3e-07, 81, 50588, 2.47),
    Cultivation(0.00154, 3, 0.000303, 228832, 9431, 1.28),
    Cultivation(0.00154, 3, 2.79e-05, 12787, 14958, 2.11),
    Cultivation(0.00154, 5, 3.98e-06, 823, 38077, 1.53),
    Cultivation(0.00154, 5, 7.18e-07, 80, 69839, 2.85),
    Cultivation(0.00168, 3, 0.000352, 229192, 10061, 1.36),
    Cultivation(0.00168, 3, 4.39e-05, 17197, 16127, 2.26),
    Cultivation(0.00168, 5, 5.92e-06, 754, 50914, 1.65),
    Cultivation(0.00168, 5, 1.02e-06, 68, 96251, 3.15),
    Cultivation(0.00183, 3, 0.000439, 243057, 10861, 1.46),
    Cultivation(0.00183, 3, 6.29e-05, 20097, 18160, 2.53),
    Cultivation(0.00183, 5, 9.23e-06, 667, 74563, 1.87),
    Cultivation(0.00183, 5, 2.07e-06, 75, 148093, 3.74),
    Cultivation(0.002, 3, 0.000453, 194355, 12661, 1.7),
    Cultivation(0.002, 3, 8.31e-05, 19968, 21874, 3.03),
    Cultivation(0.002, 5, 1.36e-05, 525, 116774, 2.12),
    Cultivation(0.002, 5, 2.79e-06, 49, 256012, 4.67),
    Cultivation(0.00238, 3, 0.000715, 175292, 17748, 2.35),
    Cultivation(0.00238, 3, 0.000128, 13610, 39664, 5.4),
    Cultivation(0.00238, 5, 2.41e-05, 160, 505926, 4.06),
    Cultivation(0.00238, 5, 5.92e-06, 17, 1169285, 9.4),
    Cultivation(0.00283, 3, 0.000808, 68007, 39867, 5.18),
    Cultivation(0.00283, 3, 0.000181, 4697, 127461, 16.84),
    Cultivation(0.00283, 5, 3.65e-05, 17, 5750246, 15.58),
    Cultivation(0.00336, 3, 0.000789, 10474, 190283, 23.71),
    Cultivation(0.00336, 3, 0.000194, 287, 1703874, 213.25),
    Cultivation(0.004, 3, 0.000999, 630, 2910354, 335.53),
)

CATALOGUE = (
    *DISTILLATION,
    *(_cultivation(row, name) for name, (_, row) in ORIGINAL_ROWS.items()),
    *map(_cultivation, FLASQ_ROWS),
)
