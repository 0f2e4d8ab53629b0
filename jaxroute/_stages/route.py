"""Route stages side by side, on one layout and one placement."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from jaxroute._model.errors import JaxrouteError
from jaxroute._model.joining import join_programs
from jaxroute._model.layout import Layout
from jaxroute._model.options import Options, is_drawn
from jaxroute._model.program import Program
from jaxroute._model.progress import Progress, counted, part, silent
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import Stage, StagedProgram, StagedSchedule, StageProgram, is_random, total_beats
from jaxroute._model.timing import Timing, mix
from jaxroute._routing.inputs import place_program
from jaxroute._routing.jobs import Job, route_all
from jaxroute._routing.router import choose_placement, method_of, prepare, route_program
from jaxroute._routing.trials import optimizes
from jaxroute._stages.cutting import SEAMS_IN_A_STAGE, cut_by_depth, cut_programs, join_cut, least_beats, seam_cost

SAMPLES = 4  # of a stage that is repeated and holds random choices
STAGE_INSTRUCTIONS = 1 << 15  # `auto` makes no stage with fewer that take voxels
JUDGED_INSTRUCTIONS = 1 << 14  # placements are judged by routing about this many, taken from all stages
HEAVIEST_WEIGHT = 1000  # of a stage in the choice of the placement
PLACING = 0.15  # its share of the work


def stage_count(program: Program, options: Options) -> int:
    """Into how many stages `route_flat` cuts a program. It follows from these two alone, never from the machine."""
    if options.stages == "auto" and options.magic_success < 1:
        return 1  # the stages could not be joined
    return _stages_within(program, options)


def _stages_within(program: Program, options: Options) -> int:
    if isinstance(options.stages, int):
        return options.stages
    # Refinement seeks the last hundredth, and a user's rules and the comparison methods should see the whole program.
    has_own_rules = options.select is not None or options.priority is not None or not method_of(options).projects
    by_size = int(np.count_nonzero(program.takes_voxels)) // STAGE_INSTRUCTIONS
    if by_size < 2 or options.effort or has_own_rules:
        return 1
    beats = least_beats(program, layout_of(program, options), options.timing)
    by_cost = 1 + int(beats / (SEAMS_IN_A_STAGE * seam_cost(program, options.timing)))
    return min(by_size, by_cost)


def layout_of(program: Program, options: Options) -> Layout:
    """That of the options. A generated one follows from the program's width, and from whether it takes magic states."""
    return _fixed_plane(program.num_qubits, program.uses_magic, replace(options, placement="row-major")).layout


def _fixed_plane(qubits: int, uses_magic: bool, options: Options) -> Any:
    instructions = [("MAGIC_MZZ", 0)] if uses_magic else []
    return place_program(Program.from_instructions(instructions, num_qubits=qubits), options)


def route_flat(
    program: Program, options: Options, progress: Progress = silent, executor: Any = None
) -> Schedule | StagedSchedule:
    """`route_program`, in the stages that the options ask for. They are joined unless their magic states are random."""
    count = stage_count(program, options)
    if count == 1:
        return route_program(program, options, progress)
    whole = StagedProgram.of(program.name, [StageProgram(program.name, 1, (program,))])
    if options.magic_success < 1:
        return route_stages(whole, options, progress, executor)
    commute = program.commutes if options.commute is None else options.commute
    members = cut_by_depth(program, count, options.timing, commute)
    if len(members) == 1:
        return route_program(program, options, progress)

    progress = counted(progress, int(np.count_nonzero(program.takes_voxels)))
    stages = [StageProgram(program.name, 1, (stage,)) for stage in cut_programs(program, members)]
    staged = StagedProgram.of(program.name, stages)
    try:
        shared = shared_options(staged, _asking_for(program, options), part(progress, 0, PLACING))
        schedules = _routed(staged, shared, part(progress, PLACING, 1), executor)
    except JaxrouteError:
        prepare(program, options)  # if it refuses too, it names the instruction by its index in the whole program
        raise
    return join_cut(program, members, schedules)


def _asking_for(program: Program, options: Options) -> Options:
    """The options, with a user's placement function applied to this program."""
    if not callable(options.placement):
        return options
    return replace(options, placement=place_program(program, options).placement)


def route_stages(
    staged: StagedProgram, options: Options, progress: Progress = silent, executor: Any = None
) -> StagedSchedule:
    """Route each distinct stage once, or a few samples of it. The option `stages` may cut them further."""
    staged = _cut_further(staged, options)
    progress = counted(progress, max(sum(len(stage.programs[0]) for stage in staged.stages), 1))
    shared = shared_options(staged, options, part(progress, 0, PLACING))
    schedules = iter(_routed(staged, shared, part(progress, PLACING, 1), executor))
    stages = tuple(
        Stage(stage.name, stage.count, tuple(islice(schedules, len(sampled_programs(stage, options.timing)))))
        for stage in staged.stages
    )
    return StagedSchedule(staged.name, stages, staged.order, total_beats(stages, staged.order), staged.matrix_error)


def _cut_further(staged: StagedProgram, options: Options) -> StagedProgram:
    """A stage with samples of synthesis stays whole, since each sample would be cut in other places."""
    programs = [program for stage in staged.stages for program in stage.programs]
    first_bit = 1 + max((bit for program in programs for bit in program.kept), default=-1)
    stages: list[StageProgram] = []
    numbers = []
    for stage in staged.stages:
        program = stage.programs[0]
        count = _stages_within(program, options) if len(stage.programs) == 1 else 1
        commute = program.commutes if options.commute is None else options.commute
        members = cut_by_depth(program, count, options.timing, commute)
        numbers.append(range(len(stages), len(stages) + len(members)))
        if len(members) == 1:
            stages.append(stage)
        else:
            stages += [replace(stage, programs=(piece,)) for piece in cut_programs(program, members, first_bit)]
            first_bit += len(program)
    return replace(staged, stages=tuple(stages), order=staged.order.replaced(numbers))


def shared_options(staged: StagedProgram, options: Options, progress: Progress = silent) -> Options:
    """The options with one `Layout` and one placement, chosen by all stages' interactions, weighted by their counts."""
    layout = _fixed_plane(staged.num_qubits, staged.uses_magic, replace(options, placement="row-major")).layout
    fixed = replace(options, layout=layout, factories=None, stages=1)
    programs = [stage.programs[0] for stage in staged.stages]
    if callable(options.placement):
        return _asking_for(join_programs(programs, staged.name)[0], fixed)
    if not optimizes(options):
        return replace(fixed, placement=_fixed_plane(staged.num_qubits, False, fixed).placement)

    most = max(stage.count for stage in staged.stages)
    weights = [stage.count / most * min(most, HEAVIEST_WEIGHT) for stage in staged.stages]
    # On a drawn plane a placement may cut an operand off, so it has to be tried on every instruction.
    judged = programs if is_drawn(options.layout) and _has_walls(layout) else _starts(programs, weights)
    weighted = list(zip(programs, weights, strict=True))
    placed = choose_placement(join_programs(judged, staged.name)[0], fixed, progress, weighted)
    return replace(fixed, placement=placed.placement)


def _has_walls(layout: Layout) -> bool:
    """Whether some placement could leave a patch without corridors on its sides."""
    taken = ~layout.free_cells(layout.sites)
    parities = sum(bool(taken[row::2, column::2].any()) for row in (0, 1) for column in (0, 1))
    return min(layout.shape) < 2 or parities > 1


def _starts(programs: list[Program], weights: list[float]) -> list[Program]:
    """The start of each program, as long as its share of the whole algorithm calls for."""
    loads = [weight * len(program) for program, weight in zip(programs, weights, strict=True)]
    scale = JUDGED_INSTRUCTIONS / max(sum(loads), 1)
    return [program.prefix(math.ceil(scale * load)) for program, load in zip(programs, loads, strict=True)]


def sampled_programs(stage: StageProgram, timing: Timing) -> tuple[Program, ...]:
    """The program of each schedule that a stage gets. Random magic states call for several even of one program."""
    if len(stage.programs) == 1 and is_random(stage.programs[0], timing):
        return stage.programs * min(stage.count, SAMPLES)
    return stage.programs


def stage_jobs(staged: StagedProgram, shared: Options) -> Iterator[Job]:
    """A job for each sample of each stage, in order. `shared` comes from `shared_options`."""
    programs = [program for stage in staged.stages for program in sampled_programs(stage, shared.timing)]
    # The mix is one-to-one, so no two stages share a seed.
    seeds = mix(
        mix(np.full(len(programs), shared.seed, np.uint32), np.uint32(0)), np.arange(len(programs), dtype=np.uint32)
    )
    for program, seed in zip(programs, seeds.tolist(), strict=True):
        yield Job(program, replace(shared, seed=seed, effort=shared.effort / len(programs)))


def _routed(staged: StagedProgram, shared: Options, progress: Progress, executor: Any) -> list[Schedule]:
    return list(_raising(route_all(list(stage_jobs(staged, shared)), progress, executor=executor)))


def _raising(results: Iterable[Schedule | JaxrouteError]) -> Iterator[Schedule]:
    for result in results:
        if isinstance(result, JaxrouteError):
            raise result
        yield result
