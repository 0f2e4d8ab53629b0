"""`jaxroute tune`."""

import json
import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxroute._cli import batches, cluster, flags
from jaxroute._cli.console import say, warn
from jaxroute._cli.outputs import check_outputs, dash_for_standard_output, is_standard_output
from jaxroute._cli.progress import show_progress
from jaxroute._experiments import MEMORY_MIB
from jaxroute._model.threads import using_cores

if TYPE_CHECKING:
    from jaxroute._experiments.tune import Comparison, Tuning

Output = Annotated[str, typer.Option("-o", "--output", metavar="CONFIG.toml", help="The best options, for --config.")]
Trials = Annotated[int, typer.Option(metavar="N", help="In all, those already in the storage included.")]
Objective = Annotated[str, typer.Option(metavar="beats|volume", help="The figure to lower.")]
HoldOut = Annotated[
    list[str] | None, typer.Option(metavar="INPUT", help="A file or folder to judge the result on. May be repeated.")
]
Batch = Annotated[int, typer.Option(metavar="N", help="Trials that are routed together.")]
Storage = Annotated[
    str | None, typer.Option(metavar="FILE|URL", help="Keep the study here, to resume it or share it with workers.")
]
StudyName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The study's name in the storage. Default: a fingerprint of the call."),
]
Plot = Annotated[
    str | None, typer.Option(metavar="FILE", help="The plots: .png, .svg or .pdf. Default: the config's name, as .png.")
]


@batches.with_routing_flags
def tune(
    ctx: typer.Context,
    sources: batches.Sources,
    output: Output,
    trials: Trials = 48,
    objective: Objective = "beats",
    hold_out: HoldOut = None,
    batch: Batch = 8,
    storage: Storage = None,
    study_name: StudyName = None,
    plot: Plot = None,
    as_json: flags.Json = False,
    config: flags.Config = None,
    cores: cluster.Cores = None,
    memory_mib: batches.Memory = MEMORY_MIB,
    scheduler: cluster.Scheduler = None,
    **_: Any,
) -> None:
    """Search weights and priorities, and write the best as a config.

    The search starts from the preset, the config and the flags.

    \b
    Example:
      jaxroute tune small/ --hold-out large.in --trials 48 -o tuned.toml
      jaxroute route large.in --config tuned.toml
    """
    from jaxroute._experiments.plots import check_plot
    from jaxroute._experiments.tune import tune as search

    options = flags.routing_options(ctx.params)
    files, held_out = batches.input_files(sources), batches.input_files(hold_out or [])
    output = dash_for_standard_output(output) or ""
    report = warn if is_standard_output(output) else say
    if plot is None and report is say and (os.path.isfile(output) or not os.path.exists(output)):
        plot = f"{os.path.splitext(output)[0]}.png"
    journal = None if storage is None or "://" in storage else storage
    check_outputs([output, plot, journal], [*files, *held_out, config, *flags.option_files(options)])
    if plot is not None:
        check_plot(plot)

    plan: dict[str, Any] = {"trials": trials, "objective": objective, "batch": batch, "memory_mib": memory_mib}
    with using_cores(cores), cluster.workers_of(scheduler) as executor, show_progress("tuning") as progress:
        plan |= {"storage": storage, "study_name": study_name, "executor": executor, "progress": progress}
        tuning = search(files, hold_out=held_out, **plan, **options)
    tuning.save(output)
    if plot is not None:
        tuning.plot(plot)
    written = " and ".join(filter(None, (output, plot)))
    report(*([json.dumps(_figures(tuning))] if as_json else [*_summary(tuning), f"wrote {written}"]))


def _figures(tuning: "Tuning") -> dict[str, Any]:
    def plain(comparison: "Comparison") -> dict[str, Any]:
        figures = {"before": comparison.before.tolist(), "after": comparison.after.tolist()}
        return {"programs": comparison.names, **figures, "gain": comparison.gain}

    states = [trial.state.name for trial in tuning.study.get_trials(deepcopy=False)]
    return {
        "study": tuning.study.study_name,
        "objective": tuning.objective,
        "trials": states.count("COMPLETE") + states.count("FAIL"),
        "failed": states.count("FAIL"),
        "parameters": tuning.parameters,
        "trained": plain(tuning.trained),
        "held_out": tuning.held_out and plain(tuning.held_out),
    }


def _summary(tuning: "Tuning") -> list[str]:
    figures = _figures(tuning)
    point = ", ".join(f"{name} {value:.4g}" for name, value in tuning.parameters.items())
    failed = f" ({figures['failed']:,} failed)" if figures["failed"] else ""
    lines = [f"best of {figures['trials']:,} trial(s){failed}: {point}"]
    for title, comparison in (("tuned on", tuning.trained), ("held out", tuning.held_out)):
        if comparison is not None:
            lines.append(f"{title}: a gain of {comparison.gain:.1%} in {tuning.objective}")
            for name, before, after in zip(comparison.names, comparison.before, comparison.after, strict=True):
                lines.append(f"  {name}: {before:,} to {after:,}")
    return lines
