"""The search for weights and priorities."""

import statistics

import jax.numpy as jnp
import matplotlib
import numpy as np
import pytest
from compiling import compilations

import jaxroute
from jaxroute import CustomWeights, ExponentialWeights, JaxrouteError, PolynomialWeights, TableWeights, random_program
from jaxroute._experiments import batch, studies

*SEEN, UNSEEN = (random_program(36, 150, seed) for seed in range(3))
POOR = {"preset": "paper", "weights": ExponentialWeights(1.1, 30)}


def points(tuning):
    return [trial.params for trial in studies.ended_trials(tuning.study)]


@pytest.mark.parametrize(("objective", "figure"), [("beats", "beats"), ("volume", "active_volume")])
def test_the_saved_config_gives_the_gain_that_is_reported(objective, figure, tmp_path):
    tuning = jaxroute.tune(SEEN, hold_out=UNSEEN, trials=12, objective=objective, **POOR)
    tuning.save(tmp_path / "tuned.toml")
    for comparison, programs in ((tuning.trained, SEEN), (tuning.held_out, [UNSEEN])):
        before = [getattr(jaxroute.route(program, **POOR), figure) for program in programs]
        after = [getattr(jaxroute.route(program, config=tmp_path / "tuned.toml"), figure) for program in programs]
        assert (comparison.before.tolist(), comparison.after.tolist()) == (before, after)
        assert comparison.gain == pytest.approx(1 - (np.prod(after) / np.prod(before)) ** (1 / len(programs)))
        assert comparison.gain > 0
    assert jaxroute.route(UNSEEN, **tuning.options) == jaxroute.route(UNSEEN, config=tmp_path / "tuned.toml")


def test_programs_held_out_do_not_steer_the_search_and_the_seed_does():
    plain = points(jaxroute.tune(SEEN, trials=14, batch=4, **POOR))
    assert plain == points(jaxroute.tune(SEEN, trials=14, batch=4, hold_out=[UNSEEN], **POOR))
    assert plain[1] != points(jaxroute.tune(SEEN, trials=2, seed=1, **POOR))[1]


def test_the_search_starts_from_the_preset_and_stays_there_if_nothing_is_better(tmp_path):
    tuning = jaxroute.tune(jaxroute.hub_program(5), trials=5, preset="paper")
    assert points(tuning)[0] == tuning.parameters == {"base": 2, "constant": 0, "critical_path": 0}
    assert (len(points(tuning)), tuning.trained.gain, tuning.held_out) == (5, 0, None)


def test_a_batch_of_trials_is_routed_together(monkeypatch):
    calls, run_jobs = [], batch.run_jobs
    monkeypatch.setattr(batch, "run_jobs", lambda *arguments: calls.append(1) or run_jobs(*arguments))
    jaxroute.tune(SEEN, trials=17, batch=8, **POOR)
    assert len(calls) == 1 + 2 + 1  # the start, two batches, and the best again


def bumpy(heights, parameters):
    return jnp.polyval(parameters["terms"], heights) + jnp.exp(parameters["steep"][0] * heights)


def test_a_pytree_of_parameters_is_searched_without_compiling(tmp_path):
    weights = CustomWeights(bumpy, {"terms": jnp.array([0.1, 5.0]), "steep": (0.2,), "note": "no number"})
    jaxroute.tune(SEEN, trials=1, weights=weights, preset="paper")
    with compilations() as compiled:
        tuning = jaxroute.tune(SEEN, trials=9, weights=weights, preset="paper", ranges={"steep.0": (0.2, 1)})
    assert not compiled
    assert set(tuning.parameters) == {"terms.0", "terms.1", "steep.0", "critical_path"}
    assert len({point["steep.0"] for point in points(tuning) if 0.2 <= point["steep.0"] <= 1}) == 9
    assert tuning.options["weights"].parameters["steep"] == (tuning.parameters["steep.0"],)
    tuning.save(tmp_path / "own.toml")
    assert jaxroute.route(UNSEEN, config=tmp_path / "own.toml") == jaxroute.route(UNSEEN, **tuning.options)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"weights": PolynomialWeights(3)}, {"degree", "constant", "critical_path"}),
        ({"weights": TableWeights((1, 9)), "method": "projection"}, {"costs.0", "costs.1"}),
        ({"weights": lambda heights: heights + 1}, {"critical_path"}),
    ],
)
def test_every_kind_of_weights_is_searched(options, names):
    tuning = jaxroute.tune(SEEN[0], trials=3, preset="paper", **options)
    assert set(tuning.parameters) == names
    assert [trial.state.name for trial in tuning.study.trials] == ["COMPLETE"] * 3


def test_a_trial_with_bad_costs_fails_and_the_search_goes_on():
    weights = CustomWeights(lambda heights, floor: heights + floor, 1.0)
    tuning = jaxroute.tune(SEEN[0], trials=10, weights=weights, ranges={"parameter": (-5, 5)}, preset="paper")
    failed = [trial for trial in tuning.study.trials if trial.state.name == "FAIL"]
    assert failed == [trial for trial in tuning.study.trials if trial.params["parameter"] <= 0]
    assert "Costs must be positive" in failed[0].user_attrs["error"]
    assert tuning.parameters["parameter"] > 0


def test_one_range_serves_a_whole_array_and_a_part_may_have_its_own():
    weights = CustomWeights(bumpy, {"terms": jnp.array([0.1, 0.3, 5.0]), "steep": (0.2,)})
    ranges = {"terms.2": (4, 6), "terms": np.array([0.1, 9])}
    searched = jaxroute.tune(SEEN[0], trials=1, weights=weights, ranges=ranges, preset="paper").study.trials[0]
    ends = [(round(one.low, 5), one.high) for one in searched.distributions.values()]
    assert ends == [(0.05, 0.8), (0.1, 9), (0.1, 9), (4, 6), (0, 1)]


@pytest.mark.parametrize(
    ("objective", "mean"),
    [
        (lambda schedule: schedule.beats * schedule.path_lengths.mean(), statistics.geometric_mean),
        (lambda schedule: -schedule.throughput, statistics.mean),
    ],
    ids=["positive", "negative"],
)
def test_an_objective_of_ones_own_is_minimised(objective, mean):
    tuning = jaxroute.tune(SEEN, trials=9, objective=objective, **POOR)
    before, after = ([objective(jaxroute.route(one, **options)) for one in SEEN] for options in (POOR, tuning.options))
    assert (tuning.trained.before.tolist(), tuning.trained.after.tolist()) == (before, after)
    assert tuning.study.best_value == pytest.approx(mean(after))
    assert tuning.trained.gain == pytest.approx((mean(before) - mean(after)) / abs(mean(before)))
    assert tuning.trained.gain > 0


@pytest.mark.parametrize("costs", [2, 20])
def test_the_plot_has_the_cost_curve_and_every_parameter(costs, tmp_path):
    tuning = jaxroute.tune(SEEN[0], trials=3, weights=TableWeights(range(1, costs + 1)), preset="paper")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        tuning.plot(tmp_path / "plot.svg")
    text = (tmp_path / "plot.svg").read_text()
    assert [name for name in ("cost, over the least", *tuning.parameters) if f">{name}" not in text] == []


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"programs": []}, "no programs"),
        ({"trials": 0}, "trials is 0"),
        ({"batch": 1.5}, "batch is 1.5"),
        ({"objective": "beat"}, "Did you mean beats"),
        ({"objective": lambda: 1}, r"function of \(schedule\)"),
        ({"objective": lambda schedule: float("nan")}, "objective's value is nan"),
        ({"study_name": 3}, "study_name is 3"),
        ({"method": "bfs"}, "no weights to tune"),
        ({"method": "projection", "weights": lambda heights: heights + 1}, "nothing to tune"),
        ({"ranges": {"bass": (1, 2)}}, "Did you mean base"),
        ({"ranges": {"base": 2}}, "Give a pair"),
        ({"ranges": {"base": (3, 4)}}, "starts at 2"),
        ({"weights": CustomWeights(lambda heights, _: heights + 1, np.ones(1000))}, "over 256"),
        ({"weights": CustomWeights(lambda heights, _: heights + 1, {"critical_path": 1})}, "Rename"),
        ({"hold_out": "missing.in"}, "missing.in"),
        ({"storage": "nothing://"}, "cannot open"),
        ({"storage": "missing/study.log"}, "cannot write"),
    ],
)
def test_bad_arguments_are_refused(options, fault):
    with pytest.raises(JaxrouteError, match=fault):
        jaxroute.tune(**{"programs": SEEN, "preset": "paper"} | options)


def by_distance(task, share):
    return task.height - share * task.distance


def stripes(layout, levels):
    return levels["rows"] * (np.indices(layout.shape)[0] % 4 == 0) + levels["all"]


def test_a_priority_and_a_penalty_are_searched_without_compiling(tmp_path):
    poor = {"preset": "paper", "weights": lambda heights: 2**heights, "storage": tmp_path / "study.log"}
    poor["priority"] = jaxroute.CustomPriority(by_distance, 2.0)
    poor["penalty"] = jaxroute.CustomPenalty(stripes, {"rows": 8.0, "all": 0.0})
    first = jaxroute.tune(SEEN, trials=1, **poor)
    with compilations() as compiled:
        tuning = jaxroute.tune(SEEN, trials=9, hold_out=UNSEEN, **poor)
    assert not compiled and tuning.study.study_name == first.study.study_name
    assert set(tuning.parameters) == {"priority", "penalty.rows", "penalty.all"}
    assert [trial.state.name for trial in tuning.study.trials] == ["COMPLETE"] * 9
    assert tuning.options["priority"].parameters == tuning.parameters["priority"]
    assert jaxroute.route(UNSEEN, **tuning.options).beats == tuning.held_out.after[0] < tuning.held_out.before[0]
    with pytest.raises(JaxrouteError, match="cannot hold the function p"):
        tuning.save(tmp_path / "tuned.toml")

    poor["penalty"] = jaxroute.CustomPenalty(lambda *given: 2 * stripes(*given), poor["penalty"].parameters)
    assert jaxroute.tune(SEEN, trials=1, **poor).study.study_name != first.study.study_name
