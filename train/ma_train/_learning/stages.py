"""A training run from start to end: clone an expert if there is one, and then learn in stages.

A run's steps are divided into `stages` equal parts. Each has its own learning rate, and ends with a score on tuning
trials and a checkpoint. The policy that is kept is the last one, and not the one with the best score.
"""

import contextlib
import dataclasses
import math
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ma_gym.sb3

# isort: split
import torch
from gymnasium.vector import VectorEnv
from rich.progress import Progress
from stable_baselines3.common.logger import configure

import ma_agents
from ma_agents._learned.kinds import KINDS
from ma_agents._learned.policy_file import CLONE_FILE_NAME, as_name
from ma_gym import Config
from ma_gym._episodes.scenarios.names import settings_of
from ma_gym._episodes.wrapped import config_of, receiver_of
from ma_gym._simd.threads import one_torch_thread
from ma_gym._support.checks import check_names
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import warn
from ma_train._chunks.resuming import open_run
from ma_train._files import channel_files, digest, plain
from ma_train._folders import stored_run, versions
from ma_train._progress import progress_bar
from ma_train._worlds.environments import make_envs
from ma_train._worlds.seeds import check_seed, trial_seed
from ma_train._worlds.specs import Env, find_spec

from .algorithms import ALGORITHMS, rewards_a_score
from .demonstrations import PREFIX, is_dataset, read_dataset
from .devices import CPU, checked_device
from .imitation import clone
from .learner import Setup, new_learner
from .recipes import Recipe, load_recipe
from .run import TrainingRun

_LEARNING_RATE_FALL = 0.9  # the share of the first stage's rate that is gone in the last stage
_DATASET_ID = re.compile(r"[\w/-]+-v\d+")
_N_FIRST_TRIALS = 2**29  # learning starts in the lower half of the training trials, and cloning takes the top


@contextlib.contextmanager
def _without_subnormals() -> Iterator[None]:
    """The moments of a dead unit decay into subnormal numbers, on which Adam is many times slower."""
    were_flushed = math.ulp(0.0) * 2 == 0  # torch has no way to ask
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(were_flushed)


def _start(run: TrainingRun, expert: str | None, bar: Progress) -> None:
    """Clone the expert, if there is one, and make the first checkpoint."""
    if expert is None:
        run.score()
    else:
        rounds = clone(run.setup, expert, run.learner, run.agent)
        for _ in bar.track(rounds, total=run.setup.recipe.dagger_rounds, description=f"Cloning {expert}"):
            run.update_agent()  # which drives in the next round
        run.score()
        run.save_policy(CLONE_FILE_NAME)
    run.save()


def _learning_rate(recipe: Recipe, stage: int) -> float:
    """It falls linearly, from the recipe's in stage 0 to a tenth of that in the last stage."""
    last_stage = max(recipe.stages - 1, 1)
    return recipe.learning_rate * (1 - _LEARNING_RATE_FALL * stage / last_stage)


def _learn_in_stages(run: TrainingRun, bar: Progress) -> None:
    learner = run.learner
    recipe = run.setup.recipe
    # A resumed run takes new channels, and keeps the earlier logs.
    stages_done = len(run.curve) - 1
    first_trial = (learner.steps + stages_done * recipe.n_envs) % _N_FIRST_TRIALS
    logger = configure(str(run.folder / "logs" / f"from-step-{learner.steps}"), ["csv", "tensorboard"])
    learner.begin(trial_seed(run.setup.seed, first_trial, "training"), logger)
    task = bar.add_task("Training", total=recipe.steps, completed=learner.steps)

    def show_progress() -> None:
        bar.update(task, completed=learner.steps)

    with contextlib.closing(logger):
        while learner.steps < recipe.steps:
            stage = learner.steps * recipe.stages // recipe.steps
            end_of_stage = math.ceil(recipe.steps * (stage + 1) / recipe.stages)
            with _without_subnormals():
                learner.learn(end_of_stage, _learning_rate(recipe, stage), show_progress)
            score = run.score()
            run.save()
            logger.record("eval/final_gain_db", score.final_gain_db)
            logger.dump(learner.steps)
            bar.update(task, description=f"Training, at {score.final_gain_db:.2f} dB")


def _expert_of(algorithm: str, expert: str | None) -> str | None:
    """The name of the agent to clone, if the algorithm clones one."""
    cloning = [name for name, each in ALGORITHMS.items() if each.takes_expert]
    expert = expert or ALGORITHMS[algorithm].default_expert
    if expert is None:
        return None
    if algorithm not in cloning:
        raise ValueError(f"Only {', '.join(cloning)} learn from an expert, not {algorithm}.")
    return as_name(expert, ma_agents.NAMES)


def _check_expert(expert: str, probe: VectorEnv) -> None:
    """Refuse an expert that doesn't fit the environment, and warn of one that can't know what is rewarded."""
    if is_dataset(expert):
        read_dataset(expert, receiver_of(probe))
        return
    if _DATASET_ID.fullmatch(expert) and not Path(expert).exists():
        raise ValueError(f"{expert} is no agent. If it is a Minari dataset, name it {PREFIX}{expert}.")
    is_informed = isinstance(ma_agents.make(expert, probe), ma_agents.InformedAgent)
    is_ours = expert in ma_agents.NAMES
    if rewards_a_score(config_of(probe)) and is_ours and not is_informed:
        warn(
            f"The expert {expert} knows nothing of the scenario's score, so only the PPO after the cloning learns "
            "from that score. To clone an expert that maximises it, choose oracle or oracle-local."
        )


def _identity(
    algorithm: str, env_id: str, expert: str | None, setup: Setup, config: Config
) -> dict[str, Any]:
    """What a run in the folder must share with this one, to be resumed."""
    files = channel_files(config)
    return {
        "algorithm": algorithm,
        "env": env_id,
        "seed": setup.seed,
        "expert": expert,
        "settings": settings_of(config),
        "recipe": dataclasses.asdict(setup.recipe),
        "contents": {"channels": digest(*files)} if files else {},
    }


def _with_stored_steps(identity: dict[str, Any], out: PathLike) -> dict[str, Any]:
    """The identity with the budget of the run in the folder, if that is smaller. No other difference is allowed."""
    recipe = identity["recipe"]
    stored_steps = stored_run(out).get("recipe", {}).get("steps", recipe["steps"])
    return identity | {"recipe": recipe | {"steps": min(stored_steps, recipe["steps"])}}


def _command(algorithm: str, env_id: str, setup: Setup, expert: str | None, changes: dict[str, Any]) -> str:
    """The command line that repeats the run."""
    words = ["ma-gym", "train", algorithm, "--seed", str(setup.seed)]
    if env_id != ma_gym.ENV_IDS[0]:
        words += ["--env", env_id]
    if expert is not None:
        words += ["--expert", expert]
    if setup.device != CPU:
        words += ["--device", str(setup.device)]
    for key, value in plain(changes).items():
        if key in ("omit", "worlds") and isinstance(value, list):
            value = ",".join(value)
        words += ["--set", f"{key}={value}"]
    return shlex.join(words)


def run_training(
    algorithm: str,
    out: PathLike,
    env: Env,
    seed: int,
    settings: dict[str, Any],
    changes: dict[str, Any],
    expert: str | None,
    device: str | torch.device,
    progress: bool,
) -> Path:
    """`train`'s work. `settings` are the environment's keywords, and `changes` are the user's training settings."""
    # Everything that can be refused is, before the folder is touched.
    check_names([algorithm], ALGORITHMS, "algorithm")
    expert = _expert_of(algorithm, expert)
    spec = find_spec(env)
    seed = check_seed(seed)
    device = checked_device(device)
    probe = make_envs(spec, 1, settings)
    config = config_of(probe)
    if probe.single_observation_space != receiver_of(probe).observation_space:
        raise ValueError(
            f"{spec.id} changes the observation, and our policies read the bare one. Train with SB3 itself."
        )
    recipe = load_recipe(algorithm, spec.id, config, expert, changes)
    if expert is not None:
        _check_expert(expert, probe)

    setup = Setup(recipe, spec, settings, seed, device)
    identity = _identity(algorithm, spec.id, expert, setup, config)
    command = _command(algorithm, spec.id, setup, expert, settings | changes)
    record = plain(identity | {"command": command, "versions": versions()})
    run = TrainingRun(Path(out), record, setup, new_learner(algorithm, setup))

    stored_as = {"command": "train"} | _with_stored_steps(identity, out)
    torch_threads = one_torch_thread if KINDS[recipe.moves].one_torch_thread else contextlib.nullcontext
    with open_run(out, stored_as, (spec, settings), recipe=Recipe):
        run.resume()
        with progress_bar(progress) as bar, torch_threads():
            if not run.curve:
                _start(run, expert, bar)
            if run.learner.steps < recipe.steps:
                _learn_in_stages(run, bar)
        run.draw_curve()
    return run.folder
