"""A policy for Stable-Baselines3's PPO that learns our tasks on the unwrapped environment."""

import sys
import traceback
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from gymnasium import Space

from ma_gym import Receiver
from ma_gym._episodes.origin import origin_of, with_settings
from ma_gym._episodes.wrapped import config_of, configs_of, receiver_of, single_spaces
from ma_gym._model.ports import PortGrid
from ma_gym._support.checks import missing_extra

try:
    import torch
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.distributions import Distribution
    from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
except ImportError as error:
    raise missing_extra("ma_agents.sb3", "train") from error
from torch import Tensor, nn
from torch.distributions import Categorical

from ._learned.antenna.modules import draw_choices
from ._learned.antenna.task import misfit_of
from .nn import AntennaEncoder, PortHead

__all__ = ["AntennaPolicy"]

_SPACES_AND_SCHEDULE = ("observation_space", "action_space", "lr_schedule")
_PAST_ONE = np.nextafter(np.float32(1), np.float32(2))
_EVALUATORS = ("stable_baselines3.common.evaluation", "sb3_contrib.common.maskable.evaluation")
_VALUE_SCALE = (
    30.0  # returns in dB reach hundreds at γ = 0.99, which small weights would take long to express
)


class _Relocation(Distribution):
    """A choice of `PortSelection`'s, told as the environment's own action.

    Its actions are not clipped to ±1, so that under a slow motor they still tell which port was chosen. PPO stores them
    so, and clips them for the environment. A full step is told as just over 1, so exactly 1 marks a clipped action.
    """

    def __init__(self, logits: Tensor, positions: np.ndarray, grid: PortGrid, step_limit: float) -> None:
        self._log_chances, self._positions, self._grid = logits.log_softmax(dim=1), positions, grid
        self._step_limit = step_limit
        self._has_slow_motor = grid.reach < np.inf

    @property
    def distribution(self) -> Categorical:  # type: ignore[override]
        """Over the choices. TRPO takes its KL divergence from this."""
        return Categorical(logits=self._log_chances, validate_args=False)

    def choose(self, deterministic: bool) -> Tensor:
        return self._log_chances.argmax(dim=1) if deterministic else draw_choices(self._log_chances)

    def log_chances_of(self, choices: Tensor) -> Tensor:
        return self._log_chances.gather(1, choices[:, None])[:, 0]

    def actions_of(self, choices: Tensor) -> Tensor:
        targets = self._grid.shared_out(
            self._grid.after(self._positions, choices.cpu().numpy()), self._positions
        )
        moves = (targets - self._positions).view(np.float64) / (self._step_limit or np.inf)
        actions = moves.astype(np.float32)
        if self._has_slow_motor:
            actions[np.abs(actions) == 1] *= _PAST_ONE
        return torch.from_numpy(actions).to(choices.device)

    def log_prob(self, actions: Tensor) -> Tensor:
        if self._has_slow_motor and (actions.abs() == 1).any():
            raise ValueError(
                "These actions were clipped to ±1, as predict's are. Under a slow motor they no longer tell which port "
                "was chosen. Pass those of policy(observations), which also returns their log-probabilities."
            )
        moves = self._grid.geometry.from_flat(actions.detach().cpu().double().numpy()) * self._step_limit
        choices = self._grid.choices_between(self._positions, self._positions + moves)
        if (choices < 0).any():
            raise ValueError(
                "AntennaPolicy moves one antenna to a port, so it gives no probability to these actions. Pass those "
                "that it returned for these observations, before any clipping."
            )
        return self.log_chances_of(torch.from_numpy(choices).to(actions.device))

    def entropy(self) -> Tensor:
        return -(self._log_chances.exp() * self._log_chances).sum(dim=1)

    def sample(self) -> Tensor:
        return self.actions_of(self.choose(False))

    def mode(self) -> Tensor:
        return self.actions_of(self.choose(True))

    def proba_distribution(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("Call AntennaPolicy.get_distribution(observations).")

    proba_distribution_net = actions_from_params = log_prob_from_params = proba_distribution


def _noted_settings(observation_space: Space, action_space: Space) -> dict[str, Any]:
    origin = origin_of(action_space)
    if origin is None or origin["wrappers"]:
        cause = (
            f"{origin['wrappers'][0][0]} changes it" if origin else "this action space is not one of ma_gym's"
        )
        raise ValueError(
            f"AntennaPolicy acts on the unwrapped environment, and {cause}. Pass gym.make('MAAntiJam-v0') or "
            "another of its ids, without wrappers on actions or observations."
        )
    if observation_space != _receiver_from(origin["settings"]).observation_space:
        raise ValueError(
            "AntennaPolicy reads the environment's own observation, and a normaliser or another wrapper has changed "
            "its space. Leave that wrapper out."
        )
    return origin["settings"]


def _configs_in(env: Any) -> list[Receiver]:
    """Empty where a VecEnv of the user's hides them."""
    try:
        return configs_of(env)
    except (AttributeError, NotImplementedError, ValueError):
        return []


def _env_being_evaluated() -> Any:
    """That of the `evaluate_policy` which is calling `predict`, as `EvalCallback`'s does. None for another caller."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__") in _EVALUATORS:
            return frame.f_locals.get("env")
    return None


def _receiver_from(settings: dict[str, Any]) -> Receiver:
    return Receiver(**{name: settings.get(name, usual) for name, usual in vars(Receiver()).items()})


class AntennaPolicy(ActorCriticPolicy):
    """`PPO(AntennaPolicy, gym.make("MAAntiJam-v0"))`. In each block it moves one antenna to a port, or stays.

    It is `ma_agents.nn.AntennaEncoder` with a `PortHead` and a critic, and has no memory. It fits any of our
    environments, whose settings it reads from the action space. `model.set_parameters` carries its weights from one to
    another, and so does scoring. It refuses observations that a normaliser has changed.

    Args:
        width: the encoder's. Give it and the keywords below in `policy_kwargs`.
        pitch: the encoder's.
        optimizer_class: as for any policy, and so is `optimizer_kwargs`.
    """

    _keywords: dict[str, Any]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        # A subclass may take other keywords than ours, so only its own caller's can build it again.
        policy = super().__new__(cls)
        vars(policy)["_keywords"] = {
            name: each for name, each in keywords.items() if name not in _SPACES_AND_SCHEDULE
        }
        return policy

    def __init__(
        self,
        observation_space: Space,
        action_space: Space,
        lr_schedule: Callable[[float], float],
        *,
        width: int = 32,
        pitch: float | None = None,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        **others: Any,
    ) -> None:
        if use_sde or others:
            raise ValueError(
                f"AntennaPolicy has its own network and head, so it takes no {next(iter(others), 'use_sde')}. "
                "Its policy_kwargs are width, pitch, optimizer_class and optimizer_kwargs."
            )
        if optimizer_kwargs is None:
            # Not PPO's usual eps of 1e-5: once the critic's gradient is clipped, the actor's lies below that.
            optimizer_kwargs = {"fused": True} if optimizer_class is torch.optim.Adam else {}
        BasePolicy.__init__(
            self,
            observation_space,
            action_space,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )
        self.use_sde, self._settings = False, _noted_settings(observation_space, action_space)
        self.encoder = AntennaEncoder(_receiver_from(self._settings), width, pitch)
        self.head = PortHead(width)
        self.value_net = nn.Sequential(nn.Linear(2 * width, 64), nn.ReLU(), nn.Linear(64, 1))  # type: ignore[assignment]
        self.optimizer = optimizer_class(self.parameters(), lr=lr_schedule(1), **optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        given = self.observation_space, self.action_space, self._dummy_schedule
        return dict(zip(_SPACES_AND_SCHEDULE, given, strict=True)) | self._keywords

    def __getattr__(self, name: str) -> Any:
        if name in ("actor", "lstm_actor"):
            raise AttributeError(
                "AntennaPolicy is for PPO and A2C, or TRPO. For a memory, see `ma-gym train ppo-antenna`."
            )
        return super().__getattr__(name)

    def _misfit(self, settings: dict[str, Any]) -> str:
        return misfit_of(self.encoder.receiver, settings)

    def _require(self, settings: dict[str, Any]) -> None:
        if misfit := self._misfit(settings):
            raise ValueError(
                f"This AntennaPolicy was {misfit}. Make a new model on that environment, and give it these "
                "weights with set_parameters."
            )

    def set_training_mode(self, mode: bool) -> None:
        # After `load(path, env)` or `set_env`, a policy has no way to its model's environment but its caller.
        model = sys._getframe(1).f_locals.get("self")
        if isinstance(model, BaseAlgorithm) and model.env is not None:
            for config in _configs_in(model.env):
                self._require(vars(config))
        super().set_training_mode(mode)

    def _fitted_to(self, env: Any) -> "AntennaPolicy":
        """For scoring: itself, or the same weights on the ports and the motor of another environment."""
        config = config_of(env)
        if not self._misfit(vars(config)) and not self._misfit(self._settings):
            return self
        observation_space, action_space = single_spaces(env)
        action_space = with_settings(
            action_space, config
        )  # a worker process can't renew the note that is here
        with torch.random.fork_rng(devices=[]):
            twin = type(self)(observation_space, action_space, self._dummy_schedule, **self._keywords)
        twin.load_state_dict(self.state_dict())
        return twin.to(self.device)

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        """As any policy's. Under `evaluate_policy`, it acts on the ports and the motor of the environment there."""
        policy = self
        env = _env_being_evaluated()
        if env is not None and _configs_in(env):
            receiver_of(env)  # refuses a batch of several receivers
            policy = self._fitted_to(env)
        return ActorCriticPolicy.predict(policy, observation, state, episode_start, deterministic)

    def _read(self, observations: Any) -> tuple[_Relocation, Tensor]:
        self._require(self._settings)  # which follow `reconfigure`
        encoding, positions, view = self.encoder._read(observations)
        moves = _Relocation(self.head(encoding), positions, view.grid, view.receiver.step_limit)
        # The critic's errors are large and mostly noise, so they must not shape the actor's layers.
        return moves, _VALUE_SCALE * self.value_net(encoding.summary.detach())

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        moves, values = self._read(obs)
        choices = moves.choose(deterministic)
        return moves.actions_of(choices), values, moves.log_chances_of(choices)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        moves, values = self._read(obs)
        return values, moves.log_prob(actions), moves.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._read(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._read(obs)[1]
