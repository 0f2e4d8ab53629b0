"""The plots of a search."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from jaxroute._experiments.planning import storable
from jaxroute._formats.files import atomic_write, file_name, label
from jaxroute._model.errors import JaxrouteError, import_extra
from jaxroute._model.weights import Weights
from jaxroute._pictures.palette import FAINT_INK, INK, PAINTS, Paint
from jaxroute._pictures.show import FIGURE_METADATA
from jaxroute._preparation.costs import level_costs

COLUMNS, MOST_PANELS = 3, 12
TOP_INCHES, PANEL_INCHES, LINE_INCHES = 3.2, 2.3, 0.16
WIDE_RANGE = 50  # a ratio of its ends that calls for a logarithmic axis
TRIAL, BEST = PAINTS[Paint.Z][0], PAINTS[Paint.X][0]


def check_plot(path: str | os.PathLike[str]) -> str:
    """The file's suffix, once it is known that a plot can be drawn in that form."""
    import_extra("matplotlib", "tune")
    if (suffix := Path(file_name(path)).suffix.lower()) not in FIGURE_METADATA:
        raise JaxrouteError(f"{label(path)}: unknown kind of plot {suffix!r}. End the name in .png, .svg or .pdf.")
    return suffix


def plot_search(study: Any, objective: str, weights: dict[str, Weights | None], path: str | os.PathLike[str]) -> None:
    """The objective by trial and the costs by height. Below them, each parameter has a panel or, if many, a line."""
    suffix = check_plot(path)
    from matplotlib.figure import Figure

    trials = [trial for trial in study.get_trials(deepcopy=False) if trial.value is not None]
    values, count = np.array([trial.value for trial in trials]), len(trials[0].params)
    changes = (values - values[0]) * (100 / abs(values[0]) if values[0] else 1)
    title = f"{objective}, {'% ' if values[0] else ''}from the start"
    height = PANEL_INCHES * -(-count // COLUMNS) if count <= MOST_PANELS else 0.7 + LINE_INCHES * count
    figure = Figure(figsize=(8, TOP_INCHES + height), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[TOP_INCHES, height])[:, 0]
    history, curves = top.subplots(1, 2, width_ratios=[3, 2])
    _draw_history(history, np.array([trial.number for trial in trials]), changes, title)
    top.legend(loc="outside upper center", ncols=4, frameon=False)
    _draw_costs(curves, weights)
    if count <= MOST_PANELS:
        _draw_panels(bottom, trials, changes, title)
    else:
        _draw_lines(bottom.subplots(), trials, int(changes.argmin()))
    with atomic_write(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=150, metadata=FIGURE_METADATA[suffix])


def _draw_history(axes: Any, numbers: np.ndarray, changes: np.ndarray, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.step(numbers, np.minimum.accumulate(changes), where="post", color=FAINT_INK, label="best so far")
    _scatter(axes, numbers, changes, "trial")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylabel(title, parse_math=False)


def _draw_costs(axes: Any, weights: dict[str, Weights | None]) -> None:
    """Only the ratios of the costs matter to the router, so each curve is drawn over its least cost."""
    for (name, function), style in zip(weights.items(), ({"color": INK, "ls": "--"}, {"color": BEST}), strict=True):
        if function is not None:
            costs = level_costs(storable(function))
            axes.plot(np.minimum(costs / costs.min(), 1e30), label=name, zorder=3 if name == "start" else 2, **style)
    axes.set(xlabel="height, in levels", ylabel="cost, over the least", yscale="log")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_panels(figure: Any, trials: list[Any], changes: np.ndarray, title: str) -> None:
    names = list(trials[0].params)
    columns = min(COLUMNS, len(names))
    panels = figure.subplots(-(-len(names) // columns), columns, sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=False):
        _scatter(axes, np.array([trial.params[name] for trial in trials]), changes, name)
        searched = trials[0].distributions[name]
        if searched.log and searched.high > WIDE_RANGE * searched.low:
            axes.set_xscale("log")
    for axes in panels[len(names) :]:
        axes.remove()
    figure.supylabel(title, fontsize="medium", parse_math=False)


def _draw_lines(axes: Any, trials: list[Any], best: int) -> None:
    """Where each trial lies in each parameter's range, with the best value written beside it."""
    names, rows = list(trials[0].params), np.arange(len(trials[0].params))
    shares = np.array([[_share(trial.params[name], trial.distributions[name]) for name in names] for trial in trials])
    axes.scatter(shares, np.broadcast_to(rows, shares.shape), 8, TRIAL, alpha=0.4, linewidths=0)
    axes.scatter(shares[0], rows, 20, INK, marker="s")
    axes.scatter(shares[best], rows, 70, BEST, marker="*")
    axes.set_yticks(rows, [f"{name} = {trials[best].params[name]:.3g}" for name in names], size=8, parse_math=False)
    axes.set_xticks([0, 1], ["low end", "high end"])
    axes.set(xlabel="place in the range of each parameter, with its best value", ylim=(len(names) - 0.3, -0.7))
    axes.spines[["top", "right"]].set_visible(False)


def _share(value: float, searched: Any) -> float:
    low, high, place = (np.log if searched.log else np.array)([searched.low, searched.high, value])
    return (place - low) / (high - low) if high > low else 0.5


def _scatter(axes: Any, places: np.ndarray, changes: np.ndarray, name: str) -> None:
    best = int(changes.argmin())
    axes.axhline(0, color=FAINT_INK, linewidth=0.5, linestyle=":")
    axes.scatter(places, changes, 14, TRIAL, alpha=0.7, linewidths=0, label="trial")
    axes.scatter(places[0], changes[0], 45, INK, marker="s", label="start", zorder=3)
    axes.scatter(places[best], changes[best], 120, BEST, marker="*", label="best", zorder=4)
    axes.set_xlabel(name, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
