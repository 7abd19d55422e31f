"""One record for each algorithm that `ma-gym train` takes. This file loads no torch."""

import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ma_gym import Config
from ma_gym._episodes.scenarios.scores import has_score
from ma_gym._support.checks import whole_number
from ma_gym._support.warnings import warn

if TYPE_CHECKING:
    from .recipes import Recipe

# A check gets the algorithm's name, its recipe and the environment's settings.
RecipeCheck = Callable[[str, "Recipe", Config], None]

RANDOM_BLOCKS = 20  # with which SAC and TD3 begin their replay buffers
MOST_WIDTH = 4096


class Algorithm(NamedTuple):
    """A way to train one or more kinds of policy. `ma_agents._learned.kinds` has the kinds.

    Attributes:
        learner: "module:name" in learners/, of what makes its `Learner` from a `Setup`. It is imported, with torch,
            when training starts.
        defaults: its values of `Recipe`'s fields, with at least those that have no default there. Without `steps` it
            trains for the scoreboard's budget. `moves` is the kind that it trains. A table "local_moves" replaces some
            values where max_step is short, or the expert moves locally. "with_expert" does so for any expert.
        reads: which of the settings that only some algorithms have are its own. Any other gets a warning.
        choice_of_moves: the kinds among which a user may choose, if there are several.
        checks: each raises or warns where a recipe would teach it nothing.
        default_expert: the agent that it clones first, unless the user names another.
    """

    learner: str
    defaults: Mapping[str, Any]
    reads: tuple[str, ...]
    choice_of_moves: tuple[str, ...] = ()
    checks: tuple[RecipeCheck, ...] = ()
    default_expert: str | None = None

    @property
    def takes_expert(self) -> bool:
        return "dagger_rounds" in self.reads


def _settings_file(name: str) -> dict[str, Any]:
    path = Path(__file__).parents[1] / "settings" / name
    return tomllib.loads(path.read_text("utf-8"))


def _check_rollout(name: str, recipe: "Recipe", config: Config) -> None:
    """PPO normalises its advantages, which one sample can't be."""
    if recipe.n_envs * recipe.n_steps == 1:
        raise ValueError("PPO needs two samples or more in a rollout. Raise n_envs or n_steps.")


def _check_last_batch(name: str, recipe: "Recipe", config: Config) -> None:
    rollout = recipe.n_envs * recipe.n_steps
    if rollout % recipe.batch_size == 1:
        raise ValueError(
            f"A rollout of n_envs × n_steps = {rollout} leaves a last batch of one sample, on which {name} "
            "fails. Change batch_size."
        )


def _check_random_start(name: str, recipe: "Recipe", config: Config) -> None:
    random_steps = RANDOM_BLOCKS * recipe.n_envs
    if 0 < recipe.steps <= random_steps:
        warn(
            f"{name} acts at random for {random_steps:,} steps before it learns. Raise steps, or lower n_envs."
        )


def rewards_a_score(config: Config) -> bool:
    """Whether the reward follows a scenario's own score. Every other reward follows the SINR."""
    return has_score(config.scenario) and config.reward in ("gain_db", "improvement")


def _check_score_of_random_worlds(name: str, recipe: "Recipe", config: Config) -> None:
    if recipe.variety > 0 and rewards_a_score(config):
        warn(
            f"{name} plays {recipe.variety:.0%} of its episodes in random worlds, which reward the SINR and not the "
            "scenario's score. To train on the score alone, set variety=0."
        )


def _check_plan(name: str, recipe: "Recipe", config: Config) -> None:
    if rewards_a_score(config):
        warn(
            f"{name} is rewarded by the scenario's score, but chooses only among moves that it predicts to raise the "
            "SINR. Train ppo-antenna, which may choose any move."
        )


def _check_reward_of_random_worlds(name: str, recipe: "Recipe", config: Config) -> None:
    if recipe.variety > 0 and config.reward not in ("gain_db", "improvement", "sinr_db"):
        warn(
            f"{name} plays {recipe.variety:.0%} of its episodes in random worlds, whose reward is gain_db and not "
            f"{config.reward}. To train on that reward alone, set variety=0."
        )


def _check_graph(name: str, recipe: "Recipe", config: Config) -> None:
    whole_number("width", recipe.width, 2, MOST_WIDTH)  # its messages have half the width
    if config.reward not in ("gain_db", "sinr_db"):
        warn(f"{name} climbs the true SINR in dB, and ignores reward. Leave it out.")


PPO_SETTINGS = ("batch_size", "n_steps", "n_epochs", "gae_lambda", "ent_coef")
_OFF_POLICY_SETTINGS = ("batch_size", "gradient_steps", "buffer_size", "tau")
CLONING_SETTINGS = ("dagger_rounds", "dagger_episodes", "clone_epochs", "clone_learning_rate")
_NETWORK_SETTINGS = ("depth", "activation")
_PPO_MOVES = ("reseat", "shift", "plain")
_VARIETY_SETTINGS = ("variety", "worlds")
_LAYOUT_SETTINGS = ("memory", "memory_learning_rate", "max_moves")

_PPO_ANTENNA = Algorithm(
    learner="antenna.learner:AntennaLearner",
    defaults=_settings_file("ppo-antenna.toml"),
    reads=(*PPO_SETTINGS, *_VARIETY_SETTINGS, *_LAYOUT_SETTINGS, *CLONING_SETTINGS, "gain"),
    choice_of_moves=("antenna", "layout"),
    checks=(_check_rollout, _check_reward_of_random_worlds, _check_score_of_random_worlds),
)

ALGORITHMS = {
    "ppo-raw": Algorithm(
        learner="ppo:ppo_learner",
        defaults=_settings_file("ppo-raw.toml"),
        reads=(*PPO_SETTINGS, "log_std_init"),
        choice_of_moves=_PPO_MOVES,
        checks=(_check_rollout,),
    ),
    "sac": Algorithm(
        learner="sac:sac_learner",
        defaults=_settings_file("sac.toml"),
        reads=(*_OFF_POLICY_SETTINGS, "ent_coef"),
        checks=(_check_random_start,),
    ),
    "ppo": Algorithm(
        learner="ppo:ppo_learner",
        defaults=_settings_file("ppo.toml"),
        reads=(*PPO_SETTINGS, "log_std_init"),
        choice_of_moves=_PPO_MOVES,
        checks=(_check_rollout,),
    ),
    "ppo-imitation": Algorithm(
        learner="ppo:ppo_learner",
        defaults=_settings_file("ppo-imitation.toml"),
        reads=(*PPO_SETTINGS, "log_std_init", *CLONING_SETTINGS),
        choice_of_moves=_PPO_MOVES,
        checks=(_check_rollout,),
        default_expert="parametric",
    ),
    "graph": Algorithm(
        learner="graph:GraphLearner",
        defaults=_settings_file("graph.toml"),
        reads=("n_steps", "action_noise", *_VARIETY_SETTINGS),
        checks=(_check_graph, _check_score_of_random_worlds),
    ),
    "ppo-plan": Algorithm(
        learner="plan:plan_learner",
        defaults=_settings_file("ppo-plan.toml"),
        reads=(*PPO_SETTINGS, "edits", *_VARIETY_SETTINGS),
        checks=(_check_plan, _check_reward_of_random_worlds, _check_score_of_random_worlds),
    ),
    "ppo-antenna": _PPO_ANTENNA,
    "ppo-frontier": _PPO_ANTENNA._replace(defaults=_settings_file("ppo-frontier.toml")),
    "ppo-mlp": Algorithm(
        learner="standard:ppo_mlp_learner",
        defaults=_settings_file("ppo-mlp.toml"),
        reads=(*PPO_SETTINGS, *_NETWORK_SETTINGS, "log_std_init"),
        checks=(_check_rollout,),
    ),
    "ppo-lstm": Algorithm(
        learner="standard:ppo_lstm_learner",
        defaults=_settings_file("ppo-lstm.toml"),
        reads=(*PPO_SETTINGS, *_NETWORK_SETTINGS, "log_std_init"),
        checks=(_check_rollout, _check_last_batch),
    ),
    "sac-mlp": Algorithm(
        learner="standard:sac_mlp_learner",
        defaults=_settings_file("sac-mlp.toml"),
        reads=(*_OFF_POLICY_SETTINGS, *_NETWORK_SETTINGS, "ent_coef"),
        checks=(_check_random_start,),
    ),
    "td3-mlp": Algorithm(
        learner="standard:td3_mlp_learner",
        defaults=_settings_file("td3-mlp.toml"),
        reads=(*_OFF_POLICY_SETTINGS, *_NETWORK_SETTINGS, "action_noise"),
        checks=(_check_random_start,),
    ),
}
