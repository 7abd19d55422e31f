"""Trains the runs behind docs/learning.md into runs/, unless they are there, then scores and plots them."""

from pathlib import Path
from typing import Any

import numpy as np
from common import gain, header, row
from matplotlib.figure import Figure

import ma_agents
import ma_train

RUNS: dict[str, dict[str, Any]] = {
    **{f"ppo-{seed}": {"algorithm": "ppo", "seed": seed} for seed in range(3)},
    "ppo-raw": {"algorithm": "ppo-raw"},
    "sac": {"algorithm": "sac"},
    "ppo-imitation": {"algorithm": "ppo-imitation"},
    "ppo-imitation-ptrso": {"algorithm": "ppo-imitation", "expert": "ptrso"},
    "ppo-agile": {"algorithm": "ppo", "env": "MAAntiJamAgile-v0"},
    "ppo-motor": {"algorithm": "ppo", "env": "MAAntiJamMotor-v0"},
    "omit-none": {"algorithm": "ppo", "steps": 100_000},
    **{
        f"omit-{group}": {"algorithm": "ppo", "steps": 100_000, "hyperparameters": {"omit": group}}
        for group in ("capon", "user", "surrogate", "best")
    },
}

if __name__ == "__main__":
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    header("Run", "Steps", "Seconds", "Final gain", "Mean gain", "vs `ptrso`")
    for name, options in RUNS.items():
        folder = ma_train.train(out=Path("runs", name), **options)
        for policy in sorted(folder.glob("*.npz")):
            record = ma_agents.policy_record(policy)
            scores = ma_train.benchmark(
                {"run": policy, "ptrso": "ptrso"}, env=record["env"], trials=2000
            ).summary["agents"]["run"]
            gains = (gain(scores[key]) for key in ("final_gain_db", "mean_gain_db", "vs_ptrso_db"))
            row(
                f"{name}, clone" if policy.stem == "clone" else name,
                f"{record['steps']:,}",
                f"{record['training_seconds']:.0f}",
                *gains,
            )
        if not name.startswith("omit"):
            _, seconds, mean, reach, *_ = np.loadtxt(folder / "curve.csv", delimiter=",", skiprows=1).T
            (line,) = axes.plot(seconds, mean, ".-", label=name)
            axes.fill_between(
                seconds, mean - reach, mean + reach, color=line.get_color(), alpha=0.12, linewidth=0
            )
    axes.set(
        xlabel="Training time (s)",
        ylabel="Final gain over the ULA (dB)",
        title="500 tuning trials, 95% intervals",
    )
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig("runs/learning_curves.png", dpi=150)
