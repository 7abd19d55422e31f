"""Tunes `field` and `parametric` for the mean gain on the frontier's ids, and writes each setting's gain as CSV.

    python benchmarks/tune_experts.py > docs/data/sweep_experts.csv

All settings play the first round's tuning trials, and the best three then play twice as many new ones. The best over
both rounds wins. Ids on the command line limit the run to those.
"""

import csv
import itertools
import json
import sys

import numpy as np
from scipy.stats import sem

import ma_train

Setting = dict[str, float]

AGILE = "MAFrontierAgile-v0"
# The first round's trials. They are fewer where an episode takes longer.
FIRST_TRIALS = {
    "MAFrontierPilots-v0": 48,
    "MAFrontierFew-v0": 64,
    "MAFrontierCrowd-v0": 24,
    AGILE: 24,
    "MAFrontierPlanar-v0": 16,
}
FINALISTS = 3


def settings_to_try(agent: str, env: str) -> list[Setting]:
    """The defaults first. No other has surveys, which serve the final gain alone."""
    changes: list[Setting] = []
    if agent == "parametric":
        for margin_db, memory in itertools.product(
            (0.01, 0.5, 2.0), ({}, {"forgetting": 0.3}, {"forgetting": 0.7})
        ):
            changes.append({"margin_db": margin_db} | memory)
    elif env == AGILE:  # `field` stops exploring there by itself, as soon as it sees the jammers change
        changes = [{"forgetting": each, "settle": 20} for each in (0.2, 0.4, 0.6, 0.8)]
    else:
        changes = [
            {"settle": 20},
            {"settle": 20, "margin_db": 0.5},
            {"exploration": 0.0},
            {"exploration": 0.0, "settle": 14},
            {"exploration": 0.5, "settle": 10},
        ]
    return [{}, *(each | {"surveys": 0} for each in changes)]


def mean_gains(agent: str, env: str, setting: Setting, trials: int, seed: int) -> np.ndarray:
    results = ma_train.benchmark(
        [agent], env=env, trials=trials, seed=seed, purpose="tuning", parameters={agent: setting}, workers=1
    )
    return results.trials[agent]["mean_gain_db"]


def tune(agent: str, env: str) -> list[list[object]]:
    """A line for each setting, with the winner first."""
    settings = settings_to_try(agent, env)
    trials = FIRST_TRIALS[env]
    gains = [mean_gains(agent, env, each, trials, seed=0) for each in settings]
    ranking = sorted(range(len(settings)), key=lambda index: -gains[index].mean())
    for index in ranking[:FINALISTS]:
        gains[index] = np.append(gains[index], mean_gains(agent, env, settings[index], 2 * trials, seed=1))
    ranking[:FINALISTS] = sorted(ranking[:FINALISTS], key=lambda index: -gains[index].mean())

    lines: list[list[object]] = []
    for index in ranking:
        leads = gains[index][:trials] - gains[0][:trials]
        numbers = gains[index].mean(), 1.96 * sem(gains[index]), leads.mean(), 1.96 * sem(leads)
        lines.append([env, agent, json.dumps(settings[index]), len(gains[index]), *np.round(numbers, 3)])
    return lines


if __name__ == "__main__":
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(
        ["env", "agent", "parameters", "trials", "mean_gain_db", "ci95", "first_round_lead_db", "lead_ci95"]
    )
    for agent, env in itertools.product(("field", "parametric"), sys.argv[1:] or FIRST_TRIALS):
        writer.writerows(tune(agent, env))
        sys.stdout.flush()
