"""The training settings: their meanings and ranges, and how an algorithm's defaults and a user's changes combine."""

import dataclasses
from dataclasses import MISSING
from typing import Any

from ma_agents._learned.kinds import KINDS
from ma_agents._learned.shift.view import WAVELENGTHS_RANGE
from ma_gym import ENV_IDS, Config
from ma_gym._episodes.scenarios.scores import has_score
from ma_gym._model.config import require_one_rail_and_user
from ma_gym._support.checks import check_names, one_of, real_number, whole_number
from ma_gym._support.keywords import check_fields, keyword
from ma_gym._support.warnings import warn
from ma_train._worlds.environments import config_for

from .algorithms import ALGORITHMS, CLONING_SETTINGS, MOST_WIDTH, Algorithm, rewards_a_score

STANDARD = ("ppo-mlp", "ppo-lstm", "sac-mlp", "td3-mlp")  # the scoreboard's baselines, with stock networks
# The scoreboard's budgets in steps, for an algorithm whose defaults have no `steps`.
USUAL_BUDGET = 1_500_000
BUDGETS = {"MAAntiJamEasy-v0": 1_000_000}

# The experts that take short steps with every antenna.
_LOCAL_EXPERTS = ("ptrso", "pgd", "pnm", "historical", "oracle-local")

# A setting's check, with its bounds.
_COUNT = (whole_number, 1, 10**7)
_SHARE = (real_number, 0, 1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recipe:
    """How a policy is trained. Each algorithm's own defaults, from its file in settings/, override these."""

    steps: int = keyword(
        MISSING,
        "The steps of the environment, in all. The last rollout is finished.",
        whole_number,
        0,
        10**12,
    )
    n_envs: int = keyword(MISSING, "Episodes side by side.", *_COUNT)
    moves: str = keyword(
        MISSING,
        "The kind of policy. ppo, ppo-raw and ppo-imitation take reseat (move one antenna to a port), shift (move all "
        "a little) or plain (no features). ppo-antenna and ppo-frontier take antenna (move one) or layout (move any). "
        "plan and graph are those of ppo-plan and graph.",
        one_of,
        KINDS.keys(),
    )
    width: int = keyword(MISSING, "The network's units in a layer.", whole_number, 1, MOST_WIDTH)
    learning_rate: float = keyword(MISSING, "It falls stage by stage to a tenth of this.", *_SHARE)
    gamma: float = keyword(MISSING, "The discount for each block.", *_SHARE)
    batch_size: int = keyword(256, "Samples in a step of the optimiser.", whole_number, 2, 10**6)
    wavelengths: float = keyword(0.5, "The longest shift.", real_number, *WAVELENGTHS_RANGE)
    omit: tuple[str, ...] = keyword((), "Groups of features to set to zero: capon, user, surrogate or best.")
    depth: int = keyword(2, "A standard network's hidden layers.", whole_number, 1, 16)
    activation: str = keyword("tanh", "A standard network's activation function.", one_of, ("tanh", "relu"))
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
    edits: int = keyword(
        5, "ppo-plan: the edits that it makes to its planned layout in a block.", whole_number, 1, 1000
    )
    variety: float = keyword(
        0.0, "ppo-antenna, ppo-frontier, ppo-plan and graph: the share of episodes in other worlds.", *_SHARE
    )
    worlds: tuple[str, ...] = keyword(
        (),
        "The ids, with commas between them, that take turns as those worlds. By default they are drawn at random.",
    )
    gain: str = keyword(
        "final",
        "ppo-antenna and ppo-frontier: the gain that the rewards add up to. The mean gain is the return per step.",
        one_of,
        ("final", "mean"),
    )
    memory: bool = keyword(
        True, "moves=layout: whether the policy has a covariance memory.", one_of, (False, True)
    )
    memory_learning_rate: float = keyword(
        0.01, "moves=layout: the learning rate of the memory's prediction loss.", *_SHARE
    )
    max_moves: int | None = keyword(
        None, "moves=layout: the most antennas that move in a block. By default all may.", *_COUNT
    )
    dagger_rounds: int = keyword(0, "With an expert: rounds of cloning.", whole_number, 0, 1000)
    dagger_episodes: int = keyword(256, "With an expert: episodes in a round.", *_COUNT)
    clone_epochs: int = keyword(4, "With an expert: passes over its moves in a round.", *_COUNT)
    clone_learning_rate: float = keyword(0.005, "With an expert: the learning rate of cloning.", *_SHARE)

    def __post_init__(self) -> None:
        object.__setattr__(self, "omit", _as_names("omit", self.omit, "feature groups"))
        object.__setattr__(self, "worlds", _as_names("worlds", self.worlds, "environment ids"))
        check_fields(self, Recipe)


def _as_names(setting: str, value: object, what: str) -> tuple[str, ...]:
    """From a list, or from text with commas."""
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        raise ValueError(f"{setting} must be a list of {what}, not {value!r}.")
    return tuple(names)


RECIPE_KEYS = tuple(field.name for field in dataclasses.fields(Recipe))


def _defaults(algorithm: Algorithm, env_id: str, config: Config, expert: str | None) -> dict[str, Any]:
    defaults = {"steps": BUDGETS.get(env_id, USUAL_BUDGET), **algorithm.defaults}
    for_local_moves = defaults.pop("local_moves", {})
    for_an_expert = defaults.pop("with_expert", {})
    if expert is not None:
        defaults |= for_an_expert
    has_slow_motor = config.step_limit < config.free_travel
    if has_slow_motor or expert in _LOCAL_EXPERTS:
        defaults |= for_local_moves
    if rewards_a_score(config):
        defaults["variety"] = 0.0  # a random world has no scenario, so it would reward the SINR
    return defaults


def _check_moves(name: str, moves: str, config: Config) -> None:
    algorithm = ALGORITHMS[name]
    allowed = algorithm.choice_of_moves or (algorithm.defaults["moves"],)
    if moves not in allowed:
        raise ValueError(f"{name} trains with moves={' or '.join(map(repr, allowed))} only, not {moves!r}.")
    if KINDS[moves].needs_one_rail_and_user:
        require_one_rail_and_user(
            name, config, f"Train ppo-frontier, ppo-antenna, {', '.join(STANDARD)} or ppo-raw."
        )


def _check_cloning(name: str, recipe: Recipe) -> None:
    if recipe.dagger_rounds == 0:
        warn(f"With dagger_rounds=0, {name} learns nothing from its expert. Raise it to clone one.")
    if recipe.moves == "antenna":
        raise ValueError(
            f"{name} with moves='antenna' moves one antenna a block, so it can't copy an expert. Set moves=layout."
        )


def _check_worlds(name: str, recipe: Recipe) -> None:
    check_names(recipe.worlds, ENV_IDS, "id in worlds")
    for env_id in recipe.worlds:
        _check_moves(name, recipe.moves, config_for(env_id, {}))
    if recipe.worlds and recipe.variety == 0:
        raise ValueError(
            "With variety=0 no episode is played in the other worlds. Raise variety, or leave worlds out."
        )


def _ignored_settings(algorithm: Algorithm, recipe: Recipe, expert: str | None) -> set[str]:
    """Those that only other algorithms read, those that mean nothing to this kind of policy, and cloning's."""
    read_by_some = {key for each in ALGORITHMS.values() for key in each.reads}
    ignored = (read_by_some - set(algorithm.reads)) | set(KINDS[recipe.moves].ignores)
    if not recipe.memory:
        ignored.add("memory_learning_rate")
    if expert is None:
        ignored |= set(CLONING_SETTINGS)
    return ignored


def load_recipe(
    name: str, env_id: str, config: Config, expert: str | None, changes: dict[str, Any]
) -> Recipe:
    """The named algorithm's defaults for this environment and expert, with the user's changes, and checked."""
    check_names(changes, RECIPE_KEYS, "training setting")
    algorithm = ALGORITHMS[name]
    recipe = Recipe(**(_defaults(algorithm, env_id, config, expert) | changes))
    _check_moves(name, recipe.moves, config)
    if "gain" not in algorithm.reads:
        recipe = dataclasses.replace(recipe, gain="final")  # the rewards are shared, and would heed it
    _check_worlds(name, recipe)
    if expert is not None:
        _check_cloning(name, recipe)
    ignored = [key for key in changes if key in _ignored_settings(algorithm, recipe, expert)]
    if ignored:
        warn(f"{name} with moves={recipe.moves!r} ignores {', '.join(ignored)}. Leave it out.")
    if has_score(config.scenario) and not rewards_a_score(config):
        warn(
            f"With reward={config.reward!r}, {name} learns nothing of the scenario's score, though its learning curve "
            "shows the gain in that score. To train on the score, leave reward out."
        )
    for check in algorithm.checks:
        check(name, recipe, config)
    return recipe
