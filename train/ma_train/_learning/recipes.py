"""The training settings in settings/*.toml."""

import dataclasses
import tomllib
from pathlib import Path
from typing import Any

from ma_agents import LEARNED
from ma_gym import Receiver
from ma_gym._support.checks import check_names, one_of, real_number, whole_number
from ma_gym._support.doubts import warn


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recipe:
    steps: int
    n_envs: int
    moves: str  # "reseat" or "shift" on features, "plain" on the observation, "plan" or "graph"
    width: int  # of the network
    learning_rate: float  # falls linearly to a tenth of this
    gamma: float
    batch_size: int = 256
    wavelengths: float = 0.5  # the longest shift
    omit: tuple[str, ...] = ()
    depth: int = 2  # hidden layers of a standard network
    activation: str = "tanh"  # theirs, or "relu"
    stages: int = 20  # evaluations and checkpoints
    evaluation_trials: int = 500
    # PPO
    n_steps: int = 20
    n_epochs: int = 3
    gae_lambda: float = 0.9
    ent_coef: float = 0.0  # for SAC too
    log_std_init: float = -0.5
    # SAC and TD3
    gradient_steps: int = 4
    buffer_size: int = 200_000
    tau: float = 0.02
    action_noise: float = 0.3  # TD3's, and graph's
    # ppo-plan and graph
    edits: int = 5  # of ppo-plan's draft, in each block
    variety: float = 0.0  # the share of episodes in worlds drawn at random
    # Imitation
    dagger_rounds: int = 0
    dagger_episodes: int = 256  # in each round
    clone_epochs: int = 4
    clone_learning_rate: float = 0.005

    def __post_init__(self) -> None:
        omit = self.omit.split(",") if isinstance(self.omit, str) else self.omit
        if not isinstance(omit, list | tuple):
            raise ValueError(f"omit must be a list of feature groups, not {omit!r}.")
        object.__setattr__(self, "omit", tuple(omit))
        one_of("moves", self.moves, ("reseat", "shift", "plain", "plan", "graph"))
        one_of("activation", self.activation, ("tanh", "relu"))
        limits = {
            "steps": (0, 10**12),
            "dagger_rounds": (0, 1000),
            "width": (1 + (self.moves == "graph"), 4096),
            "edits": (1, 1000),
            "depth": (1, 16),
            "batch_size": (2, 10**6),
        }
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.type is int:
                value = whole_number(field.name, value, *limits.get(field.name, (1, 10**7)))
            elif field.type is float:
                bounds = {"log_std_init": (-10, 2), "wavelengths": (1e-6, 1024)}.get(field.name, (0, 1))
                value = real_number(field.name, value, *bounds)
            object.__setattr__(self, field.name, value)


STANDARD = ("ppo-mlp", "ppo-lstm", "sac-mlp", "td3-mlp")
BUDGETS, USUAL_BUDGET = {"MAAntiJamEasy-v0": 1_000_000}, 1_500_000  # of their steps, for each task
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
}


def _unused(algorithm: str, recipe: Recipe) -> set[str]:
    others = {name for names in _OWN_KEYS.values() for name in names} - set(_OWN_KEYS[algorithm])
    return others | set(_UNUSED_BY_MOVES.get(recipe.moves, ()))


def load_recipe(
    algorithm: str, env_id: str, receiver: Receiver, expert: str | None, changes: dict[str, Any]
) -> Recipe:
    check_names([algorithm], ALGORITHMS, "algorithm")
    check_names(changes, RECIPE_KEYS, "training setting")
    values = tomllib.loads((Path(__file__).parents[1] / "settings" / f"{algorithm}.toml").read_text("utf-8"))
    if algorithm in STANDARD:
        values["steps"] = BUDGETS.get(env_id, USUAL_BUDGET)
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
    if ignored := [name for name in changes if name in _unused(algorithm, recipe)]:
        warn(f"{algorithm} with moves={recipe.moves!r} ignores {', '.join(ignored)}. Leave it out.")
    return recipe
