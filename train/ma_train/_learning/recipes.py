"""The training settings in settings/*.toml."""

import dataclasses
import tomllib
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from ma_agents import LEARNED
from ma_gym import Receiver
from ma_gym._model.config import require_one_rail_and_user
from ma_gym._support.checks import check_names, one_of, real_number, whole_number
from ma_gym._support.keywords import check_fields, keyword
from ma_gym._support.warnings import warn

_COUNT, _SHARE = (whole_number, 1, 10**7), (real_number, 0, 1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recipe:
    """How a policy is trained. Each algorithm's settings file overrides these defaults."""

    steps: int = keyword(
        MISSING, "Of the environment, in all. The last rollout is finished.", whole_number, 0, 10**12
    )
    n_envs: int = keyword(MISSING, "Episodes side by side.", *_COUNT)
    moves: str = keyword(
        MISSING,
        "What the policy sees and does. Only ppo, ppo-raw and ppo-imitation have a choice, among the first three.",
        one_of,
        ("reseat", "shift", "plain", "plan", "graph", "antenna"),
    )
    width: int = keyword(MISSING, "The network's units in a layer.", whole_number, 1, 4096)
    learning_rate: float = keyword(MISSING, "It falls stage by stage to a tenth of this.", *_SHARE)
    gamma: float = keyword(MISSING, "The discount for each block.", *_SHARE)
    batch_size: int = keyword(256, "Samples in a step of the optimiser.", whole_number, 2, 10**6)
    wavelengths: float = keyword(0.5, "The longest shift.", real_number, 1e-6, 1024)
    omit: tuple[str, ...] = keyword((), "Groups of features to set to zero: capon, user, surrogate or best.")
    depth: int = keyword(2, "A standard network's hidden layers.", whole_number, 1, 16)
    activation: str = keyword("tanh", "A standard network's.", one_of, ("tanh", "relu"))
    stages: int = keyword(20, "Evaluations and checkpoints.", *_COUNT)
    evaluation_trials: int = keyword(500, "Tuning trials in each evaluation.", *_COUNT)
    n_steps: int = keyword(20, "PPO and graph: blocks between updates.", *_COUNT)
    n_epochs: int = keyword(3, "PPO: passes over a rollout.", *_COUNT)
    gae_lambda: float = keyword(0.9, "PPO: the advantage estimate's λ.", *_SHARE)
    ent_coef: float = keyword(0.0, "PPO and SAC: the weight of the policy's entropy.", *_SHARE)
    log_std_init: float = keyword(-0.5, "PPO: the log of its shifts' first deviation.", real_number, -10, 2)
    gradient_steps: int = keyword(4, "SAC and TD3: updates for each step of the batch.", *_COUNT)
    buffer_size: int = keyword(200_000, "SAC and TD3: transitions kept for replay.", *_COUNT)
    tau: float = keyword(0.02, "SAC and TD3: how fast the target networks follow.", *_SHARE)
    action_noise: float = keyword(0.3, "TD3 and graph: the deviation of their exploration.", *_SHARE)
    edits: int = keyword(5, "ppo-plan: edits of its draft in a block.", whole_number, 1, 1000)
    variety: float = keyword(
        0.0, "ppo-antenna, ppo-plan and graph: the share of episodes in worlds drawn at random.", *_SHARE
    )
    dagger_rounds: int = keyword(0, "ppo-imitation: rounds of cloning.", whole_number, 0, 1000)
    dagger_episodes: int = keyword(256, "ppo-imitation: episodes in a round.", *_COUNT)
    clone_epochs: int = keyword(4, "ppo-imitation: passes over the labels in a round.", *_COUNT)
    clone_learning_rate: float = keyword(0.005, "ppo-imitation: the learning rate of cloning.", *_SHARE)

    def __post_init__(self) -> None:
        omit = self.omit.split(",") if isinstance(self.omit, str) else self.omit
        if not isinstance(omit, list | tuple):
            raise ValueError(f"omit must be a list of feature groups, not {omit!r}.")
        object.__setattr__(self, "omit", tuple(omit))
        check_fields(self, Recipe)
        if self.moves == "graph":
            whole_number("width", self.width, 2, 4096)


STANDARD = ("ppo-mlp", "ppo-lstm", "sac-mlp", "td3-mlp")
BUDGETS, USUAL_BUDGET = (
    {"MAAntiJamEasy-v0": 1_000_000},
    1_500_000,
)  # the scoreboard's, where a settings file has no steps
RANDOM_BLOCKS = 20  # with which SAC and TD3 begin their replay buffers
ALGORITHMS = (*LEARNED, *STANDARD)
RECIPE_KEYS = tuple(field.name for field in dataclasses.fields(Recipe))


_PPO = ("batch_size", "n_steps", "n_epochs", "gae_lambda", "ent_coef")
_OFF_POLICY = ("batch_size", "gradient_steps", "buffer_size", "tau")
_SHAPE = ("depth", "activation")
_OWN_KEYS = {
    "ppo": (*_PPO, "log_std_init"),
    "ppo-raw": (*_PPO, "log_std_init"),
    "ppo-imitation": (
        *_PPO,
        "log_std_init",
        "dagger_rounds",
        "dagger_episodes",
        "clone_epochs",
        "clone_learning_rate",
    ),
    "sac": (*_OFF_POLICY, "ent_coef"),
    "ppo-plan": (*_PPO, "edits", "variety"),
    "ppo-antenna": (*_PPO, "variety"),
    "graph": ("n_steps", "action_noise", "variety"),
    "ppo-mlp": (*_PPO, *_SHAPE, "log_std_init"),
    "ppo-lstm": (*_PPO, *_SHAPE, "log_std_init"),
    "sac-mlp": (*_OFF_POLICY, *_SHAPE, "ent_coef"),
    "td3-mlp": (*_OFF_POLICY, *_SHAPE, "action_noise"),
}
_UNUSED_BY_MOVES = {
    "reseat": ("wavelengths", "log_std_init"),
    "plain": ("omit",),
    "plan": ("wavelengths", "omit"),
    "graph": ("omit",),
    "antenna": ("wavelengths", "omit"),
}


def _unused(algorithm: str, recipe: Recipe) -> set[str]:
    others = {name for names in _OWN_KEYS.values() for name in names} - set(_OWN_KEYS[algorithm])
    return others | set(_UNUSED_BY_MOVES.get(recipe.moves, ()))


def _check_sizes(algorithm: str, recipe: Recipe) -> None:
    rollout, keys = recipe.n_envs * recipe.n_steps, _OWN_KEYS[algorithm]
    if "n_epochs" in keys and algorithm != "ppo-plan" and rollout == 1:
        raise ValueError("PPO needs two samples or more in a rollout. Raise n_envs or n_steps.")
    if algorithm == "ppo-lstm" and rollout % recipe.batch_size == 1:
        raise ValueError(
            f"A rollout of n_envs × n_steps = {rollout} leaves a last batch of one sample, on which ppo-lstm "
            "fails. Change batch_size."
        )
    if "buffer_size" in keys and 0 < recipe.steps <= (idle := RANDOM_BLOCKS * recipe.n_envs):
        warn(f"{algorithm} acts at random for {idle:,} steps before it learns. Raise steps, or lower n_envs.")


def load_recipe(
    algorithm: str, env_id: str, receiver: Receiver, expert: str | None, changes: dict[str, Any]
) -> Recipe:
    check_names([algorithm], ALGORITHMS, "algorithm")
    check_names(changes, RECIPE_KEYS, "training setting")
    values = tomllib.loads((Path(__file__).parents[1] / "settings" / f"{algorithm}.toml").read_text("utf-8"))
    values.setdefault("steps", BUDGETS.get(env_id, USUAL_BUDGET))
    local = values.pop("local_moves", {})
    if receiver.step_limit < receiver.free_travel or expert in (
        "ptrso",
        "pgd",
        "pnm",
        "historical",
        "oracle-local",
    ):
        values |= local
    recipe = Recipe(**values | changes)
    moves = (
        ("reseat", "shift", "plain")
        if algorithm in ("ppo", "ppo-raw", "ppo-imitation")
        else (values["moves"],)
    )
    if recipe.moves not in moves:
        raise ValueError(
            f"{algorithm} trains with moves={' or '.join(map(repr, moves))} only, not {recipe.moves!r}."
        )
    if recipe.moves not in ("plain", "antenna"):
        require_one_rail_and_user(
            algorithm, receiver, f"Train ppo-antenna, {', '.join(STANDARD)} or ppo-raw."
        )
    if ignored := [name for name in changes if name in _unused(algorithm, recipe)]:
        warn(f"{algorithm} with moves={recipe.moves!r} ignores {', '.join(ignored)}. Leave it out.")
    _check_sizes(algorithm, recipe)
    return recipe
