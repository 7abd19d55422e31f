"""`ppo-plan`'s three training seeds, beside the rules of plan_rules.py and `graph`. Run it from any folder.

`tune` picks the rules' parameters on tuning seeds. `report` trains into runs/ what is not there yet.
"""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from common import gain, header, row, run_sections

import ma_train
from ma_train._measures.statistics import estimate
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials

ENV = "MAAntiJam-v0"
WORLDS: dict[str, tuple[str, dict[str, Any]]] = {
    "default": (ENV, {}),
    "20 dB SNR": (ENV, {"snr_db": 20}),
    "Motor": ("MAAntiJamMotor-v0", {}),
    "4 antennas": (ENV, {"n_antennas": 4}),
    "12 antennas": (ENV, {"n_antennas": 12}),
    "Multipath": ("MAAntiJamMultipath-v0", {}),
}
RULES = {"greedy": "plan_rules:greedy", "noisy greedy": "plan_rules:greedy", "tabu": "plan_rules:tabu"}
TUNED: dict[str, dict[str, Any]] = {
    "noisy greedy": {"sharpness": 2},
    "tabu": {"least_rise": 0.05, "least_tenure": -0.5},
}


def tune() -> None:
    candidates = [("noisy greedy", {"sharpness": each}) for each in (1, 2, 4, 8)]
    candidates += [
        ("tabu", {"least_rise": rise, "least_tenure": tenure})
        for rise, tenure in itertools.product((0.05, 0.15), (-0.5, 0.0))
    ]
    header("Rule", "Parameters", "Final gain, mean of the worlds, 250 tuning trials each")
    for rule, parameters in candidates:
        studies = (Study(*world, RULES[rule], parameters, 250, purpose="tuning") for world in WORLDS.values())
        row(
            rule,
            parameters,
            f"{np.mean([run_trials(each, 0, 250)['final_gain_db'] for each in studies]):.2f}",
        )


def report() -> None:
    seeds = [ma_train.train("ppo-plan", Path("runs", "ppo-plan", str(seed)), seed=seed) for seed in range(3)]
    agents = {"ppo-plan": seeds, **RULES}
    header("World", *(f"Over {rule}" for rule in RULES))
    for name, (env, settings) in WORLDS.items():
        results = ma_train.benchmark(agents, env=env, settings=settings, parameters=TUNED, trials=2000)
        ours = results.seeds["ppo-plan"]["final_gain_db"]
        row(
            name,
            *(gain(estimate(ours - results.trials[rule]["final_gain_db"])) for rule in RULES),
        )


if __name__ == "__main__":
    run_sections([tune, report])
