"""The parameters that were tuned for each frontier id."""

import csv
import functools
import json
from collections import Counter

import gymnasium as gym
import pytest

import ma_agents
import ma_gym
import ma_train
from ma_train._paper.candidates import CANDIDATES
from ma_train._paper.sweep import ScoredCandidate, winner
from support import ENV, ROOT

FEW = "MAFrontierFew-v0"
FRONTIER_IDS = [env_id for env_id in ma_gym.ENV_IDS if env_id.startswith("MAFrontier")]


@pytest.mark.parametrize("env_id", FRONTIER_IDS)
def test_the_tuned_parameters_are_the_published_sweeps_winners(env_id):
    name = env_id.removeprefix("MAFrontier").removesuffix("-v0").lower()
    lines = list(csv.DictReader((ROOT / f"docs/data/sweep_frontier_{name}.csv").read_text().splitlines()))
    for agent in CANDIDATES:
        own = [line for line in lines if line["agent"] == agent]
        assert list(Counter(line["trials"] for line in own).values()) == [24, 6, 2]
        finalists = [
            ScoredCandidate(float(line["mean_gain_db"]), json.loads(line["parameters"])) for line in own[-2:]
        ]
        assert ma_agents.tuned_parameters(agent, env_id) == winner(finalists)


def test_other_ids_have_no_tuned_parameters_and_unknown_names_are_refused():
    assert ma_agents.tuned_parameters("ptrso", ENV) == {}
    assert ma_agents.tuned_parameters("pgd", f"ma_gym:{FEW}") == ma_agents.tuned_parameters("pgd", FEW) != {}
    for name, env_id in ("ptros", FEW), ("ptrso", "MAFrontierFew"):
        with pytest.raises(ValueError, match="Unknown"):
            ma_agents.tuned_parameters(name, env_id)


def test_a_benchmark_takes_them_only_when_asked():
    def run(**options):
        return ma_train.benchmark(["random-search"], env=FEW, trials=4, workers=1, **options).summary

    parameters = {"random-search": ma_agents.tuned_parameters("random-search", FEW)}
    summaries = run(tuned=True), run(parameters=parameters), run()
    tuned, given, plain = (summary["agents"]["random-search"]["mean_gain_db"] for summary in summaries)
    assert tuned == given != plain
    assert summaries[0]["parameters"] == parameters
    with pytest.warns(UserWarning, match="tuned changes nothing"):
        assert run(tuned=True, parameters={"random-search": {}})["parameters"] == {"random-search": {}}


@pytest.mark.parametrize(
    "command", [ma_train.benchmark, functools.partial(ma_train.curves, vary={"n_blocks": [1]})]
)
def test_a_table_names_the_baselines_that_play_untuned(command):
    def caption(env=FEW, **options):
        results = command({"RS": "random-search", "ula": "ula"}, env=env, trials=2, workers=1, **options)
        return " ".join(repr(results).split())

    assert "At their defaults: RS. " in caption()
    assert "At their defaults" not in caption(env="MAAntiJamEasy-v0")
    tuned = caption(tuned=True)
    assert "At their defaults" not in tuned
    assert f"RS.spread={ma_agents.tuned_parameters('random-search', FEW)['spread']}" in tuned


def test_the_experts_parameters_are_the_best_of_their_published_finalists():
    with (ROOT / "docs/data/sweep_experts.csv").open() as file:
        lines = list(csv.DictReader(file))
    for env_id, agent in {(line["env"], line["agent"]) for line in lines}:
        its_lines = [line for line in lines if (line["env"], line["agent"]) == (env_id, agent)]
        best = max(its_lines, key=lambda line: (int(line["trials"]), float(line["mean_gain_db"])))
        parameters = ma_agents.tuned_parameters(agent, env_id)
        assert parameters == json.loads(best["parameters"])
        ma_agents.make(agent, gym.make(env_id), **parameters)
