"""The stored sample of each file format, and what it holds. Later releases must open these files as they are."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from written import step, written

from jaxroute import ExponentialWeights, Layout, Program, StagedSchedule, TableWeights
from jaxroute._formats.config import read_config, read_grid
from jaxroute._formats.plane import read_layout, read_placement
from jaxroute._formats.program import read_instructions
from jaxroute._formats.schedule import load_schedule
from jaxroute._model.instructions import Op
from jaxroute._model.order import Repeat
from jaxroute._model.ragged import Ragged
from jaxroute._model.stages import Stage

SAMPLES = Path(__file__).parent / "formats" / "samples"

PROGRAM = Program.from_instructions(
    [
        ("INIT_X", 0),
        ("INIT_Z", 1),
        ("CX", 0, 1),
        ("MEAS_ZZ", 0, 1, 2),
        ("MEAS_XX", 1, 2),
        ("MAGIC_MZZ", 0),
        ("MEAS_X",),
        ("MAGIC_MZZ", 1),
        ("MAGIC_MZ3", 0, 1),
        ("MAGIC_MZ4", 0, 1, 2),
        ("MAGIC_MOVE", 2),
        ("UNIT_H", 0),
        ("UNIT_S", 1),
        ("MEAS_Z", 2),
        ("XOR", 10, 11),
    ]
)
PRODUCTS = replace(
    Program.from_instructions(
        [("CONTROL", "Z0", "X1", "Y2"), ("ROTATE_T", "-X0", "Z2"), ("MEAS_PAULI", "-Z1"), ("MEAS_PAULI", "X0", "Y1")]
    ),
    frame="H 0\nCX 0 1",
    commutes=True,
)
LAYOUT = Layout([".......", ".Q.Q..F", ".......", "..V...#"])
PLACEMENT = [[1, 3], [3, 2], [1, 1]]
CONFIG = {
    "preset": "paper",
    "layout": "layout.txt",
    "placement": "placement.txt",
    "magic_period": 3,
    "critical_path": 0.25,
    "kink_repair": True,
    "weights": ExponentialWeights(1.5),
}
GRID = [
    {"preset": "paper", "magic_period": period, "weights": weights}
    for period in (1, 2)
    for weights in (ExponentialWeights(1.5), TableWeights((1, 4)))
]
SCHEDULE = written(
    str(LAYOUT),
    step("CX 0 1", [(1, 1, 0), (1, 2, 0), (1, 2, 1), (0, 2, 1), (0, 3, 1), (1, 3, 1)]),
    step("UNIT_S 1", hold=(1, 4, 2)),
    step("MAGIC_MZZ 1", [(1, 3, 4), (1, 6, 4)]),
    step("MEAS_X"),
    step("XOR 0", when=[3], pauli="Z"),
    step("UNIT_S 1", hold=(1, 4, 6), when=[2]),
    step("MEAS_ZZ 0 1 2", [(1, 1, 8), (1, 3, 8)], [(3, 2, 8), (1, 2, 8)]),
    magic_period=2,
)
SCHEDULE_2 = written(
    "..... .Q.Q. M....",
    step("ROTATE_T -X0", [(1, 1, 4), (2, 1, 4), (2, 0, 4)], grown=3, readout=6),
    step("MEAS_XX 0 1", [(1, 1, 4), (0, 1, 4), (0, 3, 4), (1, 3, 4)]),
    step("MEAS_PAULI Y0", hold=(1, 1, 5)),
    step("CONTROL Z0 X1", [(1, 1, 9), (1, 2, 9), (1, 2, 10), (0, 2, 10), (0, 3, 10), (1, 3, 10)], when=[2]),
    commute=True,
    frame="H 0\nCX 0 1",
    magic_period=2,
    y_beats=2,
    magic_success=0.5,
    magic_seed=2,
)
SCHEDULE_3 = written(
    "Q.Q",
    step("MEAS_ZZ 0 1", [(0, 0, 0), (0, 2, 0)]),
    step("ASSUME 0 1", when=[0]),
    step("MEAS_ZZ 0 1", [(0, 0, 2), (0, 2, 2)]),
)


def _round(seed, beat):
    schedule = written(
        "Q.Q.F .....",
        step("MEAS_Z 0"),
        step("MAGIC_MZZ 1", [(0, 2, beat), (0, 4, beat)], when=[0], grown=0),
        **_RANDOM_STATES | {"magic_seed": seed},
    )
    recall = {"ops": np.array([Op.RECALL, Op.MAGIC_MZZ], np.int8), "operands": Ragged.from_rows([[], [1]])}
    return replace(schedule, program=replace(schedule.program, **recall, bases=np.zeros(0), recalled=(7,)))


_RANDOM_STATES = {"reaction": 2, "magic_success": 0.99}
_FIRST = written("Q.Q.F .....", step("MEAS_ZZ 0 1", [(0, 0, 0), (0, 2, 0)]), **_RANDOM_STATES)
_LAST = written("Q.Q.F .....", step("MEAS_ZZ 0 1", [(0, 0, 0), (0, 2, 0)]), frame="H 0", **_RANDOM_STATES)
STAGED = StagedSchedule(
    "walk",
    (
        Stage("prepare", 1, (replace(_FIRST, program=replace(_FIRST.program, kept={7: 1})),)),
        Stage("step", 10**18, (_round(1, 2), _round(2, 3))),
        Stage("readout", 1, (_LAST,)),
    ),
    Repeat((0, Repeat((1,), 10**18), 2)),
    beats=1 + 35 * 10**17 + 1 + 2 * (10**18 + 1),
)


def with_stage(index, sample=0, **changes):
    """STAGED, with other fields in one schedule."""
    stages = list(STAGED.stages)
    schedules = list(stages[index].schedules)
    fields = schedules[sample].__dataclass_fields__
    schedules[sample] = replace(schedules[sample], **{key: changes[key] for key in fields if key in changes})
    stages[index] = replace(stages[index], schedules=tuple(schedules))
    return replace(STAGED, stages=tuple(stages))


def _config_with_bare_names(path):
    options = read_config(path)
    files = [key for key in ("layout", "placement") if isinstance(options.get(key), str)]
    return options | {key: Path(options[key]).name for key in files}


# For each sample, its reader and what that returns.
READERS = {
    "program.in": (read_instructions, PROGRAM),
    "products.in": (read_instructions, PRODUCTS),
    "layout.txt": (read_layout, LAYOUT),
    "placement.txt": (lambda path: read_placement(path).tolist(), PLACEMENT),
    "placement.csv": (lambda path: read_placement(path).tolist(), PLACEMENT),
    "config.toml": (_config_with_bare_names, CONFIG),
    "grid.toml": (read_grid, GRID),
    "schedule.json": (load_schedule, SCHEDULE),
    "schedule.npz": (load_schedule, SCHEDULE),
    "schedule-2.json": (load_schedule, SCHEDULE_2),
    "schedule-2.npz": (load_schedule, SCHEDULE_2),
    "schedule-3.json": (load_schedule, SCHEDULE_3),
    "schedule-3.npz": (load_schedule, SCHEDULE_3),
    "stages.json": (load_schedule, STAGED),
    "stages.npz": (load_schedule, STAGED),
}
