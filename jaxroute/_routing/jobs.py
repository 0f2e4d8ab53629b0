"""Many routings side by side: on the cores of a CPU, as lanes on accelerators, or on the workers of an executor.

Stages, the designs of an estimate and the cases of a table are all jobs. A job gives what `route_program` gives,
however many cores, lanes or workers there are.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence, Sized
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax

from jaxroute._core.forms import ACCELERATOR
from jaxroute._core.xla import USUAL_TASKS
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.options import Options
from jaxroute._model.program import Program
from jaxroute._model.progress import Progress, silent
from jaxroute._model.schedule import Schedule
from jaxroute._model.threads import side_by_side, stop_if_abandoned
from jaxroute._preparation.paths import to_schedule
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing import devices, router
from jaxroute._routing.batches import lane_bytes, lane_memory
from jaxroute._routing.driver import drive, needs_host_loop
from jaxroute._routing.executors import share_out
from jaxroute._routing.inputs import shared_plane, sharing_plane
from jaxroute._routing.lanes import Lane, MetricsSink, PathSink
from jaxroute._routing.metrics import Metrics, metrics_of
from jaxroute._routing.trials import routings

SHORTEST_LANE = 1 << 11  # tasks that a lane of a batch has room for; more would cost memory, and fewer compilations
SCHEDULES_AHEAD = 2  # for each core
METRICS_AHEAD = 8  # they are small, and more in hand keep the cores busy behind a long job
INSTRUCTIONS_ON_WORKERS = 1 << 24  # in all the jobs that an executor holds
TABLE_BYTES = 16 << 20  # of a routing on a thread
STEPS_A_JOB = 1000  # in reports of progress


class Job(NamedTuple):
    program: Program
    options: Options
    placements: Sequence[PlacedProgram] = ()  # `router.all_placements`, if several jobs share them


class OtherJob(NamedTuple):
    """Work in a stream of jobs that is not the routing of one program, such as a choice among lowerings."""

    run: Callable[[Progress], Any]
    stays_here: bool = False  # in the caller's thread, because it calls the user's code or uses all cores itself


class Request(NamedTuple):
    """What a caller asks of all its jobs."""

    wants_paths: bool  # a `Schedule`, and not only `Metrics`
    keep: Callable[[Any], Any] | None = None  # makes the result of either
    lanes: int = 1  # how many jobs `device="auto"` may count on to share an accelerator
    memory: float = math.inf  # bytes for the jobs in hand; a batch never takes more than its devices have


def route_all(
    jobs: Iterable[Job | tuple[Program, Options]],
    progress: Progress = silent,
    *,
    total: int | None = None,
    keep: Callable[[Schedule], Any] | None = None,
    executor: Any = None,
) -> Iterator[Any]:
    """The schedule of each job, or its refusal, in order. Only a few jobs are in memory at a time.

    Args:
        jobs: They are taken in the caller's thread.
        progress: It is called in the caller's thread too.
        total: How many jobs there are, if `jobs` has no length.
        keep: What to make of each schedule, on the thread or the worker that has routed it.
        executor: A `concurrent.futures` executor or a Dask client, whose workers then do the routing.
    """
    return _results(jobs, progress, total, Request(True, keep), executor)


def measure_all(
    jobs: Iterable[Job | tuple[Program, Options]],
    progress: Progress = silent,
    *,
    total: int | None = None,
    executor: Any = None,
) -> Iterator[Metrics | JaxrouteError]:
    """`route_all`, for a caller that needs no paths."""
    return _results(jobs, progress, total, Request(False), executor)


def _results(
    jobs: Iterable[Any], progress: Progress, total: int | None, request: Request, executor: Any
) -> Iterator[Any]:
    count = total or (len(jobs) if isinstance(jobs, Sized) else 0)
    tally = _Tally(progress, count)
    request = request._replace(lanes=max(count, 1))
    typed = (Job(*job) for job in jobs)
    results = run_jobs(typed, request, tally) if executor is None else _on_workers(typed, request, tally, executor)
    with closing(results):
        for number, result in enumerate(results):
            tally.end(number)
            yield result


class _Tally:
    """The progress of jobs on several threads, which is reported only in the caller's."""

    def __init__(self, progress: Progress = silent, total: int = 0) -> None:
        self._progress = progress
        self._total = total
        self._ended = 0
        self._shares: dict[int, float] = {}  # of each job that is in hand
        self._caller = threading.get_ident()

    def note(self, number: int, done: int, total: int) -> None:
        stop_if_abandoned()
        self._shares[number] = max(self._shares.get(number, 0), done / max(total, 1))
        if threading.get_ident() == self._caller:
            self.report()

    def end(self, number: int) -> None:
        self._shares.pop(number, None)
        self._ended += 1
        self.report()

    def report(self) -> None:
        shares = list(self._shares.values())
        total = max(self._total, self._ended + len(shares), 1)
        self._progress(int(STEPS_A_JOB * (self._ended + sum(shares))), STEPS_A_JOB * total)


@dataclass
class _Started:
    """A job on its way. One without lanes is routed from start to end by a thread."""

    number: int
    job: Job | OtherJob
    lanes: list[Lane[Any]] = field(default_factory=list)  # one for each placement
    device: Any = None  # the first accelerator, if it has lanes


def run_jobs(
    jobs: Iterable[Job | OtherJob], request: Request, tally: _Tally | None = None
) -> Generator[Any, None, None]:
    """In this process. Threads prepare the lanes of accelerators, those run in batches, and threads finish each job."""
    tally = tally or _Tally()

    def on_any_thread(step: Callable[[_Started], Any]) -> Callable[[Iterable[_Started]], Generator[Any, None, None]]:
        return partial(
            side_by_side,
            devices.on_this_device(step),
            ahead=SCHEDULES_AHEAD if request.wants_paths else METRICS_AHEAD,
            meanwhile=tally.report,
            stays_here=lambda started: _stays_here(started.job),
            share=lambda started: _guessed_bytes(started.job) / request.memory,
        )

    started: Iterable[_Started] = (_Started(number, job) for number, job in enumerate(jobs))
    if devices.has_accelerator():
        started = _in_batches(on_any_thread(partial(_with_lanes, request))(started), request.memory, tally)
    return on_any_thread(partial(_finish, request, tally))(started)


def calls_users_code(options: Options) -> bool:
    """A user's function may keep state, so it is called in order and in the user's own thread."""
    return any(map(callable, (options.select, options.method, options.placement)))


def suits_a_batch(options: Options) -> bool:
    return router.method_of(options).projects and not options.effort and not needs_host_loop(options)


def _stays_here(job: Job | OtherJob) -> bool:
    return job.stays_here if isinstance(job, OtherJob) else calls_users_code(job.options)


def _guessed_bytes(job: Job | OtherJob) -> int:
    """Generously: the tables of one routing, and paths that all cross the plane."""
    if isinstance(job, OtherJob):
        return TABLE_BYTES
    side = 2 * math.isqrt(job.program.num_qubits) + 5
    return TABLE_BYTES + 8 * len(job.program) * side


def _with_lanes(request: Request, started: _Started) -> _Started:
    """A job that is refused gets no lanes, and is refused again when it is finished."""
    if isinstance(started.job, OtherJob):
        return started
    _, options, placements = started.job
    try:
        if not suits_a_batch(options):
            return started
        placed = _first_placement(started.job, SHORTEST_LANE)
        device = devices.choose_device(options, placed, request.lanes)
        if not devices.is_accelerator(device) or not len(placed.tasks):
            return started
        placements = placements or router.all_placements(placed, options)
        lookahead = router.method_of(options).looks_ahead
        lanes: list[Lane[Any]] = []
        for placed in placements:
            sink = PathSink(placed) if _keeps_paths(request, started.job) else MetricsSink(placed, options.kink_repair)
            lanes.append(Lane(placed, options, lookahead, ACCELERATOR, sink))
    except JaxrouteError:
        return started
    return replace(started, lanes=lanes, device=device)


def _first_placement(job: Job, task_room: int) -> PlacedProgram:
    return job.placements[0] if job.placements else router.prepare(job.program, job.options, task_room)


def _keeps_paths(request: Request, job: Job) -> bool:
    return request.wants_paths or router.needs_paths(job.program, job.options)


def _in_batches(stream: Iterable[_Started], memory: float, tally: _Tally) -> Iterator[_Started]:
    """Gather jobs until their lanes fill the memory, route those, and pass the jobs on in order."""
    waiting: list[_Started] = []
    held = 0
    for started in stream:
        if started.lanes:
            memory = min(memory, lane_memory(devices.all_like(started.device)))
        needed = sum(map(lane_bytes, started.lanes)) or _guessed_bytes(started.job)
        if held + needed > memory:
            yield from _routed(waiting, tally)
            held = 0
        if started.lanes or waiting:
            waiting.append(started)
            held += needed
        else:
            yield started
    yield from _routed(waiting, tally)


def _routed(waiting: list[_Started], tally: _Tally) -> Iterator[_Started]:
    """Route the lanes of these jobs, one batch for each signature, and empty the list."""
    batches: dict[tuple[Any, Hashable], list[Lane[Any]]] = defaultdict(list)
    for started in waiting:
        for lane in started.lanes:
            batches[started.device, lane.signature].append(lane)

    def report(*_: int) -> None:
        for started in waiting:
            if started.lanes:
                tally.note(started.number, started.lanes[0].routed, len(started.lanes[0].placed.tasks))

    while batches:
        (device, _), lanes = batches.popitem()
        with devices.kernel_numbers():
            drive(lanes, report, devices.all_like(device))
    waiting.reverse()
    while waiting:
        yield waiting.pop()


def _finish(request: Request, tally: _Tally, started: _Started) -> Any:
    job = started.job
    progress = partial(tally.note, started.number)
    try:
        if isinstance(job, OtherJob):
            result = job.run(progress)
        else:
            with nullcontext() if started.device is None else jax.default_device(started.device):
                result = _concluded(request, job, started.lanes, progress)
        return result if request.keep is None else request.keep(result)
    except JaxrouteError as refusal:
        return refusal


def _concluded(request: Request, job: Job, lanes: list[Lane[Any]], progress: Progress) -> Schedule | Metrics:
    """Choose among a job's lanes and settle, as `route_program` would. A job without lanes is routed now.

    So is one whose lane has failed, since the host can help only a lane that runs alone.
    """
    options = job.options
    if not lanes or any(lane.is_refused for lane in lanes):
        route = router.route_placed if request.wants_paths else router.measure_placed
        return route(_first_placement(job, USUAL_TASKS), options, progress, job.placements)
    if not _keeps_paths(request, job):
        return lanes[0].result()
    lane_of = {lane.placed: lane for lane in lanes}
    tried = routings(lambda _: lane_of, lambda placed, *_: lane_of[placed].result(), options, silent)
    best = router.conclude(tried, options, progress)
    if request.wants_paths:
        return to_schedule(best.placed, best.paths, options.kink_repair)
    return metrics_of(best, options.kink_repair)


def _on_workers(jobs: Iterable[Job], request: Request, tally: _Tally, executor: Any) -> Generator[Any, None, None]:
    def share(some: list[Job]) -> float:
        return sum(len(job.program) for job in some) / INSTRUCTIONS_ON_WORKERS

    work = partial(_on_worker, request, shared_plane())
    for _, result in share_out(executor, work, jobs, request.lanes, share, in_order=True, meanwhile=tally.report):
        yield result


def _on_worker(request: Request, plane: tuple[int, int], jobs: list[Job]) -> list[Any]:
    with sharing_plane(*plane):
        return list(run_jobs(jobs, request))
