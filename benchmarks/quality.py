"""The docs' tables of gain, on the report seeds. CHANNELS names a folder of files from `ma-gym import`.

Sections that share runs compute them once, and keep them in the folder that RUNS names, if it is set.
CHECKOUT names another copy of this repository, for `against_checkout`.
"""

import functools
import itertools
import multiprocessing
import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from common import gain, header, row, run_sections
from scipy.optimize import differential_evolution
from scipy.stats import sem

import ma_agents
import ma_gym
import ma_train

ENV = "MAAntiJam-v0"
PLANAR = "MAAntiJamPlanar-v0"


def paired(differences: np.ndarray, digits: int = 2) -> str:
    return f"{round(differences.mean(), digits) + 0.0:.{digits}f} ± {1.96 * sem(differences):.{digits}f}"


def changed(**settings: Any) -> tuple[str, dict[str, Any]]:
    return f"`{', '.join(f'{key}={value}' for key, value in settings.items())}`", {"settings": settings}


def imported() -> dict[str, dict[str, Any]]:
    """Fields are taken at their sampled positions, which must be evenly spaced."""
    if "CHANNELS" not in os.environ:
        return {}
    folder = Path(os.environ["CHANNELS"])
    worlds = {path.stem: {"settings": {"channels": path}} for path in sorted(folder.glob("*.csv"))}
    for path in sorted(folder.glob("*.npz")):
        positions = np.load(path)["positions"]
        worlds[path.stem] = {
            "settings": {"channels": path, "aperture": positions[-1], "position_grid": positions[1]}
        }
    return worlds


CHAINS = {"chain_gain_error_db": 1, "chain_phase_error_deg": 10}
CONDITIONS = dict(
    changed(**{key: value})
    for key, value in [
        ("snr_db", -10),
        ("snr_db", 20),
        ("n_jammers", 2),
        ("n_jammers", 16),
        ("n_antennas", 4),
        ("n_antennas", 12),
        ("n_snapshots", 16),
    ]
)
IDS = {each: {"env": each} for each in ma_gym.ENV_IDS[1:5]}  # scoreboard.py has the graded tasks
# There the oracle searches anew in every block.
AGILE = IDS["MAAntiJamAgile-v0"] = {"env": "MAAntiJamAgile-v0", "parameters": {"oracle": {"starts": 256}}}
DYNAMIC = {each: {"env": each} for each in ma_gym.ENV_IDS[11:13]}
FOR_EXPERTS = {
    ENV: {},
    "`n_jammer_paths=3`": changed(n_jammer_paths=3)[1],
    "chains off by 1 dB and 10°": {"settings": CHAINS},
    "the same at 10 dB SNR": {"settings": CHAINS | {"snr_db": 10}},
}
HARDER = {
    "Hardware at 10 dB SNR": {"env": "MAAntiJamHardware-v0", "settings": {"snr_db": 10}},
    "Agile with three paths": AGILE | {"settings": {"n_jammer_paths": 3}},
    **dict(
        [
            changed(position_error=0.01, snr_db=10),
            changed(n_jammer_paths=3, snr_db=20),
            changed(n_jammer_paths=3, n_jammers=16),
            changed(n_jammer_paths=3, n_antennas=4),
            changed(n_jammer_paths=3, n_antennas=4, n_blocks=100),
            changed(n_jammer_paths=3, n_antennas=6, aperture=3.75, snr_db=10),
            changed(n_jammer_paths=3, n_antennas=6, aperture=3.75, snr_db=10, n_blocks=100),
            changed(n_jammer_paths=3, aperture=80),
        ]
    ),
    "Planar with three paths a jammer": {"env": PLANAR, "settings": {"n_jammer_paths": 3}},
}
PLANES = {each: {"env": each} for each in ma_gym.ENV_IDS[8:11]}
AGENTS_WITH_RATES = ["ula", "ptrso", "alternating", "cma-es", "parametric", "oracle"]
OTHER_PLANES = {
    "Planar at 20 dB SNR": {"env": PLANAR, "settings": {"snr_db": 20}},
    "Planar with Motor's keywords": {"env": PLANAR, "settings": gym.spec("MAAntiJamMotor-v0").kwargs},
    "Uplink on a rail of 8": {"env": "MAAntiJamUplink-v0", "settings": {"aperture": 8, "aperture_y": None}},
}
FOUR = {"n_antennas": 4, "n_jammers": 4, "snr_db": 10}
TINY = FOUR | {"aperture": 1, "aperture_y": 1, "snr_db": 20, "jsr_db": 20, "n_blocks": 1}
LIMITED = {  # keywords of the Planar id
    "3 × 3, `max_step=0.1`": FOUR | {"max_step": 0.1},
    "3 × 3, `max_step=0.05, n_blocks=10`": FOUR | {"max_step": 0.05, "n_blocks": 10},
    "A rail of 3, `max_step=0.05, n_blocks=10`": FOUR
    | {"aperture_y": None, "max_step": 0.05, "n_blocks": 10},
    "1 × 1": TINY,
    "1 × 0.5, two antennas": TINY | {"n_antennas": 2, "aperture_y": 0.5},
    "1 × 1, `position_grid=0.05`": TINY | {"position_grid": 0.05},
    "1 × 1, `position_error=0.02`": TINY | {"position_error": 0.02},
    "3 × 3, `position_grid=0.05, n_blocks=12`, six antennas, eight jammers": TINY
    | {
        "aperture": 3,
        "aperture_y": 3,
        "position_grid": 0.05,
        "n_blocks": 12,
        "n_antennas": 6,
        "n_jammers": 8,
    },
}
WORLDS = CONDITIONS | IDS | DYNAMIC | PLANES | OTHER_PLANES | FOR_EXPERTS | HARDER | imported()


def folder_for(world: str) -> Path | None:
    if "RUNS" not in os.environ:
        return None
    return Path(os.environ["RUNS"], re.sub(r"[^\w-]+", "_", world))


@functools.cache
def scored(world: str) -> ma_train.Results:
    if world in FOR_EXPERTS | HARDER | IDS | DYNAMIC:
        agents = ["parametric", "field", "oracle"]
    elif world in OTHER_PLANES:
        agents = ["parametric", "oracle"]
    elif world in PLANES:
        agents = AGENTS_WITH_RATES
    else:
        agents = None  # all that fit
    out = folder_for(world)
    return ma_train.benchmark(agents, trials=200 if world in HARDER else 500, out=out, **WORLDS[world])


def table(worlds: dict[str, Any]) -> None:
    """Every agent's final gain."""
    results = [scored(world).summary["agents"] for world in worlds]
    header("Agent", *worlds)
    for name in ma_agents.NAMES[1:]:
        label = f"`{name}`"
        if name in ma_agents.ORACLES:
            label += " \\*"
        if any(name in each for each in results):
            row(label, *(gain(each[name]["final_gain_db"]) if name in each else "-" for each in results))


def conditions() -> None:
    table(CONDITIONS)


def planes() -> None:
    header("Agent", *(f"{world}: {rate}" for world in list(PLANES)[1:] for rate in ("sum", "worst")))
    for name in AGENTS_WITH_RATES:
        rows = [scored(world).summary["agents"][name] for world in list(PLANES)[1:]]
        row(f"`{name}`", *(gain(each[key]) for each in rows for key in ("final_sum_rate", "final_min_rate")))
    header("World", "`parametric`'s final gain", "Its gap", "Its mean gain")
    for world in OTHER_PLANES:
        ours = scored(world).summary["agents"]["parametric"]
        row(world, *(gain(ours[key]) for key in ("final_gain_db", "oracle_gap_db", "mean_gain_db")))


def channels() -> None:
    if not imported():
        raise SystemExit("Set CHANNELS to a folder of files from `ma-gym import`.")
    table(imported())


def compare_experts(worlds: list[str]) -> None:
    gaps = "`parametric`'s gap", "`field`'s gap"
    losses = "Loss: sample weights", "Loss: `field`'s"
    header("World", *gaps, "Mean gain over `parametric`'s", *losses, "Time")
    for world in worlds:
        results = scored(world)
        ours, theirs, best = (results.trials[name] for name in ("field", "parametric", "oracle"))
        times = [
            results.summary["agents"][name]["microseconds_per_decision"] for name in ("field", "parametric")
        ]
        row(
            world,
            *(paired(best["final_gain_db"] - each["final_gain_db"]) for each in (theirs, ours)),
            paired(ours["mean_gain_db"] - theirs["mean_gain_db"]),
            *(paired(ours["final_sinr_db"] - ours[f"final_{kind}_sinr_db"]) for kind in ("smi", "achieved")),
            f"{times[0] / times[1]:.1f}×",
        )


def experts() -> None:
    first, *impaired = FOR_EXPERTS
    compare_experts([first, "`snr_db=20`", *IDS, *DYNAMIC, *impaired, *imported()])


def harder() -> None:
    compare_experts(list(HARDER))


UNKNOWN_USERS = {
    "20 pilots": {"settings": {"n_pilots": 20}},
    **dict([changed(path_gain_error=1, path_angle_error_deg=5)]),
    "Mobile, 20 pilots": {"env": "MAAntiJamMobile-v0", "settings": {"n_pilots": 20}},
    "Planar, 20 pilots": {"env": PLANAR, "settings": {"n_pilots": 20}},
    "Uplink, 20 pilots": {"env": "MAAntiJamUplink-v0", "settings": {"n_pilots": 20}},
}


def unknown_users() -> None:
    """The experts with pilots, or with CSI that is far off."""
    gaps = "`parametric`'s gap", "`field`'s gap"
    header("World", *gaps, "`parametric`'s mean gain", "`field`'s mean gain")
    for world, keywords in UNKNOWN_USERS.items():
        agents = ["parametric", "field", "oracle"]
        trials = ma_train.benchmark(agents, out=folder_for(world), trials=500, **keywords).trials
        *experts, best = (trials[name] for name in agents)
        row(
            world,
            *(paired(best["final_gain_db"] - each["final_gain_db"]) for each in experts),
            *(paired(each["mean_gain_db"]) for each in experts),
        )


def final_sinr(
    agent: str, trials: int, parameters: dict[str, Any], env: str = ENV, **settings: Any
) -> np.ndarray:
    return ma_train.benchmark(
        [agent], env=env, trials=trials, settings=settings, parameters={agent: parameters}
    ).trials[agent]["final_sinr_db"]


def oracle() -> None:
    header("Search", "Trials", "SINR over the default oracle's, dB")
    usual = final_sinr("oracle", 250, {}, n_blocks=1)
    row(
        "ten times the starts",
        250,
        paired(final_sinr("oracle", 250, {"starts": 20_480}, n_blocks=1) - usual, 3),
    )
    envs = gym.make_vec(ENV, 30)
    found = []
    envs.reset(seed=ma_train.trial_seed(0, 0))
    for channel in envs.reveal_channel():
        result = differential_evolution(
            lambda slack, channel=channel: -channel.sinr_db(np.sort(slack.T) + envs.config.ula),
            [(0, 4.5)] * 8,
            maxiter=400,
            tol=1e-4,
            seed=0,
            vectorized=True,
            updating="deferred",
            polish=False,
        )
        found.append(-result.fun)
    row("SciPy's differential evolution, 120 members, 400 generations", 30, paired(found - usual[:30], 3))


def oracle_on_planes() -> None:
    header("Search", "Trials", "SINR over the default oracle's, dB")
    for env_id, trials in zip(PLANES, (250, 250, 60), strict=True):
        more, usual = (
            final_sinr("oracle", trials, {"starts": n}, env_id, n_blocks=1) for n in (20_480, 2048)
        )
        row(f"ten times the starts, on {env_id}", trials, paired(more - usual, 3))


def oracle_under_limits() -> None:
    rivals = "oracle-local", "parametric"
    header("World", "The oracle's gain", *(f"Lost to `{name}`" for name in rivals), "Below its start")
    for world, settings in LIMITED.items():
        trials = ma_train.benchmark(["oracle", *rivals], env=PLANAR, settings=settings, trials=200).trials
        gains = trials["oracle"]["final_gain_db"]
        losses = (np.sum(trials[name]["final_gain_db"] > gains + 1) for name in rivals)
        row(world, paired(gains), *losses, np.sum(gains < -1e-3))


def gains_and_time(agent: str, env: str, seed: int, trials: int) -> tuple[np.ndarray, float]:
    """Each trial's final gain, and the processor's time for a decision."""
    results = ma_train.benchmark([agent], env=env, seed=seed, trials=trials, workers=1)
    time = results.summary["agents"][agent]["microseconds_per_decision"]
    return results.trials[agent]["final_gain_db"], time


def worker_on(checkout: Path) -> ProcessPoolExecutor:
    """A process that imports the three packages from there. It takes this one's path as it starts."""
    own_path = sys.path.copy()
    sys.path[:0] = [str(checkout / folder) for folder in ("", "agents", "train")]
    worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    worker.submit(int).result()
    sys.path[:] = own_path
    return worker


def against_checkout() -> None:
    """The agents that share the layout search, on 100 paired trials of every id."""
    if "CHECKOUT" not in os.environ:
        print("Set CHECKOUT to another copy of this repository, to compare the searches with its own.")
        return
    agents = ("oracle", "parametric", "field")
    turns = 5
    trials = 20
    header("Id", *(f"`{agent}`: {column}" for agent in agents for column in ("gain over its", "time")))
    with worker_on(Path(__file__).parents[1]) as ours, worker_on(Path(os.environ["CHECKOUT"])) as theirs:
        for env in ma_gym.ENV_IDS:
            cells = []
            for agent in agents:
                for worker in ours, theirs:
                    worker.submit(gains_and_time, agent, env, 0, 2).result()  # compiles
                differences = []
                ratios = []
                for seed in range(turns):  # they take turns, so that a busy machine slows both alike
                    our_gains, our_time = ours.submit(gains_and_time, agent, env, seed, trials).result()
                    their_gains, their_time = theirs.submit(gains_and_time, agent, env, seed, trials).result()
                    differences.append(our_gains - their_gains)
                    ratios.append(our_time / their_time)
                cells += [paired(np.concatenate(differences), 3), f"{np.median(ratios):.2f}×"]
            row(env, *cells)


class SinrAsScore(ma_gym.Scenario):
    """Changes no number, but makes the oracles search by calling it."""

    def score(self, channel: ma_gym.Channel, positions: np.ndarray) -> np.ndarray:
        return channel.sinr_db(positions)


def played(
    agent: str, env: str, trials: int, parameters: dict[str, Any], purpose: str = "report", **settings: Any
) -> tuple[np.ndarray, float]:
    """The final gains, and the processor's seconds that the agent takes for a trial."""
    envs = gym.make_vec(env, trials, **settings)
    policy = ma_agents.make(agent, envs, **parameters)
    observations, info = envs.reset(seed=ma_train.trial_seed(0, 0, purpose))
    state = None
    seconds = 0.0
    for _ in range(envs.config.n_blocks):
        began = time.process_time()
        actions, state = policy.predict(observations, state)
        seconds += time.process_time() - began
        observations, *_, info = envs.step(actions)
    return info["gain_db"], seconds / trials


def oracle_under_a_score() -> None:
    header(
        "Id",
        "The search on the model falls short by",
        "Its seconds a trial",
        "Times the kernels'",
    )
    for env in ENV, PLANAR:
        for scenario in None, SinrAsScore():
            played("oracle", env, 1, {"starts": 8}, scenario=scenario)  # compiles
        gains, seconds = played("oracle", env, 200, {})
        their_gains, their_seconds = played("oracle", env, 200, {}, scenario=SinrAsScore())
        row(
            env,
            paired(gains - their_gains),
            f"{their_seconds:.2f}",
            f"{their_seconds / seconds:.0f}",
        )


def combinations(**choices: tuple[float, ...]) -> list[dict[str, float]]:
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


def informed_candidates(env: str) -> dict[str, list[dict[str, float]]]:
    """24 settings for each agent, as in the sweep. A swarm scores about 4,000 layouts in a block at most."""
    if env == PLANAR:
        lattices = combinations(radius=(0.25, 1.0, 8.0), sweeps=(1, 4), resolution=(0.05, 0.075, 0.1, 0.2))
    else:
        lattices = combinations(
            radius=(0.1, 0.25, 0.5, 1.0, 2.0, 8.0), sweeps=(1, 4), resolution=(0.005, 0.02)
        )
    swarms = []
    for particles, iterations in (40, 40), (100, 40), (40, 100):
        swarms += combinations(
            particles=(particles,), iterations=(iterations,), inertia=(0.5, 0.7), radius=(0.5, 1.0, 2.0, 8.0)
        )
    swaps = combinations(swaps=(1, 2, 4, 8), margin_db=(0.0, 0.1, 0.25, 0.5, 1.0, 2.0))
    return {"alternating": lattices, "selection": swaps, "pso": swarms}


def tune_informed() -> None:
    header("Id", "Agent", "Parameters", "Final gain on tuning trials")
    for env, trials in (ENV, 64), (PLANAR, 32):
        for agent, candidates in informed_candidates(env).items():
            for parameters in candidates:
                gains, _ = played(agent, env, trials, parameters | {"informed": True}, purpose="tuning")
                row(env, agent, parameters, paired(gains))


def informed() -> None:
    header("Id", "Agent", "Final gain", "Its seconds a trial")
    for env, agent in itertools.product((ENV, PLANAR), ("alternating", "selection", "pso")):
        gains, seconds = played(agent, env, 200, {"informed": True})
        row(env, agent, paired(gains), f"{seconds:.2f}")


def precision() -> None:
    header("Each jammer over the noise, dB", "`ptrso`", "`parametric`")
    for level in 60, 70, 80, 90, 100:
        settings = {"jsr_db": level, "n_jammers": 4, "n_blocks": 8}
        cells = []
        for agent in "ptrso", "parametric":
            narrow, wide = (
                final_sinr(agent, 250, {}, observation_dtype=dtype, **settings)
                for dtype in ("float32", "float64")
            )
            cells.append(paired(wide - narrow))
        row(level, *cells)


def single_precision() -> None:
    """The pure step in JAX, against the model in double precision at the same layout."""
    import jax

    size = 20_000
    env = ma_gym.functional.make(ENV)
    header("Each jammer over the noise, dB", "Median", "99.9th percentile", "Worst")
    for level in 10, 30, 50, 70:
        envs = gym.make_vec(ENV, size, jsr_db=level)
        envs.reset(seed=ma_train.trial_seed(0, 0))
        channel = envs.unwrapped.reveal_channel()
        _, state = env.reset(jax.random.key(0), batch=size, channel=channel)
        actions = np.random.default_rng(0).uniform(-1, 1, envs.action_space.shape)
        *_, info = env.step(jax.random.key(1), state, actions)
        errors = np.abs(channel.sinr_db(np.asarray(info["positions"])) - np.asarray(info["sinr_db"]))
        row(level, *(f"{error:.5f}" for error in np.quantile(errors, [0.5, 0.999, 1])))


if __name__ == "__main__":
    searches = [oracle, oracle_on_planes, oracle_under_limits, against_checkout]
    on_the_model = [oracle_under_a_score, tune_informed, informed]
    run_sections(
        [
            experts,
            harder,
            unknown_users,
            conditions,
            planes,
            *searches,
            *on_the_model,
            precision,
            single_precision,
            channels,
        ]
    )
