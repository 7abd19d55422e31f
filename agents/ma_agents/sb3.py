"""A policy for Stable-Baselines3's PPO that learns our tasks on the unwrapped environment."""

import functools
import sys
import traceback
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from gymnasium import Space

from ma_gym import Receiver
from ma_gym._episodes.origin import origin_of, with_settings
from ma_gym._episodes.wrapped import config_of, configs_of, receiver_of, single_spaces
from ma_gym._support.checks import missing_extra, one_of

try:
    import torch
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.distributions import Distribution
    from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
except ImportError as error:
    raise missing_extra("ma_agents.sb3", "train") from error
from torch import Tensor, nn

from ._adapters.wrapping import AnyEnv
from ._learned.antenna.inputs import pitch_for_layouts
from ._learned.antenna.layout.distribution import Layouts
from ._learned.antenna.memory.layer import N_CONTEXT
from ._learned.antenna.relocation import Relocation
from ._learned.antenna.task import misfit_of
from ._learned.antenna.tensors import NOT_OUR_OBSERVATION
from .nn import AntennaEncoder, CovarianceMemory, LayoutHead, PortHead, Recall

__all__ = ["AntennaPolicy"]

_SPACES_AND_SCHEDULE = ("observation_space", "action_space", "lr_schedule")
_EVALUATORS = ("stable_baselines3.common.evaluation", "sb3_contrib.common.maskable.evaluation")
_CRITIC_WIDTH = 64  # as Stable-Baselines3's own
# Returns in dB reach hundreds at γ = 0.99, which small weights would take long to express.
_VALUE_SCALE = 30.0


def _noted_settings(observation_space: Space, action_space: Space) -> dict[str, Any]:
    """The settings that our environments note on their action space. It refuses spaces that a wrapper has changed."""
    origin = origin_of(action_space)
    if origin is None or origin["wrappers"]:
        if origin is None:
            cause = "this action space is not one of ma_gym's"
        else:
            first_wrapper, _ = origin["wrappers"][0]
            cause = f"{first_wrapper} changes it"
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


def _configs_in(env: AnyEnv) -> list[Receiver]:
    """Those of each environment in a batch. Empty where a VecEnv of the user's hides them."""
    try:
        return configs_of(env)
    except (AttributeError, NotImplementedError, ValueError):
        return []


def _env_being_evaluated() -> AnyEnv | None:
    """The environment of the `evaluate_policy` that is calling `predict`. None for another caller."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__") in _EVALUATORS:
            return frame.f_locals.get("env")
    return None


def _receiver_from(settings: dict[str, Any]) -> Receiver:
    """A setting that an older note lacks has its default."""
    defaults = vars(Receiver())
    return Receiver(**{name: settings.get(name, default) for name, default in defaults.items()})


def _checked_head(head: str | None, memory: bool, max_moves: int | None) -> str:
    """The head's name, which a memory or a number of moves implies."""
    needs_layout_head = one_of("memory", memory, (False, True)) or max_moves is not None
    if head is None:
        return "layout" if needs_layout_head else "port"
    if one_of("head", head, ("port", "layout")) == "port" and needs_layout_head:
        raise ValueError("Only head='layout' takes a memory or max_moves. Leave head out.")
    return head


class AntennaPolicy(ActorCriticPolicy):
    """A policy for PPO, A2C or TRPO that in each block moves one antenna to a port, or stays.

    It is `ma_agents.nn.AntennaEncoder` with a `PortHead` and a critic. With `head="layout"` it may move every antenna,
    and with `memory=True` it is `ppo-frontier`'s network, for sb3-contrib's RecurrentPPO. Its inputs are closed forms
    of the observation, derived by hand. It fits any of our environments without a wrapper, and reads their settings
    from the action space. `model.set_parameters` carries its weights from one environment to another, and so does
    scoring.

    The algorithm passes the first three arguments. Give the others in its `policy_kwargs`.

    Args:
        observation_space: the environment's own.
        action_space: the environment's own.
        lr_schedule: the learning rate, as a function of the share of training that is left.
        width: the units in a layer of the encoder.
        pitch: the spacing of the ports, in wavelengths. The default is `AntennaEncoder`'s, or half of that for the
            layout head on a rail.
        head: "port" for a `PortHead`, or "layout" for a `LayoutHead`, which TRPO can't train. By default "port", unless
            `memory` or `max_moves` is given.
        memory: whether it has a `CovarianceMemory`. RecurrentPPO's updates also lower that one's prediction loss.
        max_moves: for the layout head, the most antennas that may move in a block. By default all may.
        use_sde: must be False.
        optimizer_class: torch's optimiser.
        optimizer_kwargs: its keywords. By default Adam is fused, and has torch's own `eps`.
        **others: refused, since `net_arch` and its kin would have no effect.

    Raises:
        ValueError: if a normaliser or another wrapper has changed the observation or the action.

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import PPO
        >>> from ma_agents.sb3 import AntennaPolicy
        >>> env = gym.make("MAAntiJam-v0")
        >>> model = PPO(AntennaPolicy, env, policy_kwargs={"width": 16})
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = model.predict(observation)
        >>> action.shape
        (8,)
    """

    _keywords: dict[str, Any]
    _has_memory = False

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        # A subclass may take other keywords than ours, so only its own caller's can build it again.
        policy = super().__new__(cls)
        own_keywords = {name: value for name, value in keywords.items() if name not in _SPACES_AND_SCHEDULE}
        vars(policy)["_keywords"] = own_keywords  # a torch module takes no attribute before its __init__
        return policy

    def __init__(
        self,
        observation_space: Space,
        action_space: Space,
        lr_schedule: Callable[[float], float],
        *,
        width: int = 32,
        pitch: float | None = None,
        head: str | None = None,
        memory: bool = False,
        max_moves: int | None = None,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        **others: Any,
    ) -> None:
        if use_sde or others:
            unwanted = next(iter(others), "use_sde")
            raise ValueError(
                f"AntennaPolicy has its own network and head, so it takes no {unwanted}. "
                "Its policy_kwargs are width, pitch, head, memory, max_moves, optimizer_class and optimizer_kwargs."
            )
        head = _checked_head(head, memory, max_moves)
        if memory and not self._has_memory:
            from ._sb3_recurrent import recurrent_class  # which needs sb3-contrib

            self.__class__ = recurrent_class(type(self))
        if optimizer_kwargs is None:
            # Not PPO's usual eps of 1e-5: once the critic's gradient is clipped, the actor's lies below that.
            optimizer_kwargs = {}
            if optimizer_class is torch.optim.Adam:
                optimizer_kwargs["fused"] = True
        BasePolicy.__init__(
            self,
            observation_space,
            action_space,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )
        self.use_sde = False
        self._settings = _noted_settings(observation_space, action_space)
        receiver = _receiver_from(self._settings)
        if pitch is None and head == "layout":
            pitch = pitch_for_layouts(receiver)
        self.encoder = AntennaEncoder(receiver, width, pitch)
        self.head = PortHead(width) if head == "port" else LayoutHead(self.encoder, memory, max_moves)
        n_critic_inputs = 2 * width
        if memory:
            self.memory = CovarianceMemory(self.encoder)
            n_critic_inputs += N_CONTEXT
        critic = nn.Sequential(
            nn.Linear(n_critic_inputs, _CRITIC_WIDTH), nn.ReLU(), nn.Linear(_CRITIC_WIDTH, 1)
        )
        self.value_net = critic  # type: ignore[assignment]
        self.optimizer = optimizer_class(self.parameters(), lr=lr_schedule(1), **optimizer_kwargs)  # type: ignore[call-arg]

    # help() and notebooks show the arguments of `__new__`.
    functools.update_wrapper(__new__, __init__, assigned=())

    def _get_constructor_parameters(self) -> dict[str, Any]:
        given = self.observation_space, self.action_space, self._dummy_schedule
        return dict(zip(_SPACES_AND_SCHEDULE, given, strict=True)) | self._keywords

    def __getattr__(self, name: str) -> Any:
        if name in ("actor", "lstm_actor"):  # SAC, TD3 and RecurrentPPO ask for these
            raise AttributeError(
                "AntennaPolicy is for PPO and A2C, or TRPO. For RecurrentPPO, give it policy_kwargs={'memory': True}."
            )
        return super().__getattr__(name)

    def _misfit(self, settings: dict[str, Any]) -> str:
        return misfit_of(self.encoder.receiver, settings, self._has_memory)

    def _require(self, settings: dict[str, Any]) -> None:
        misfit = self._misfit(settings)
        if misfit:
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

    def _fitted_to(self, env: AnyEnv) -> "AntennaPolicy":
        """For scoring: itself, or the same weights on the ports and the motor of another environment."""
        config = config_of(env)
        if not self._misfit(vars(config)) and not self._misfit(self._settings):
            return self
        observation_space, action_space = single_spaces(env)
        # After `reconfigure` in a worker process, the note on this process's copy of the space is out of date.
        action_space = with_settings(action_space, config)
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
        """Choose actions, as any policy of Stable-Baselines3 does.

        Under `evaluate_policy`, and so under `EvalCallback`, it acts on that environment's ports and motor.

        Args:
            observation: the environment's own, (size,) or (batch, size).
            state: with a memory, what the last call returned, or None in the first.
            episode_start: with a memory, a flag for each row whose episode starts with this observation.
            deterministic: whether to take the likeliest move, and not to draw one.

        Returns:
            The environment's own actions, clipped to ±1, and the state for the next call.

        Raises:
            ValueError: if a normaliser has changed the observation.
        """
        policy = self
        env = _env_being_evaluated()
        if env is not None and _configs_in(env):
            receiver_of(env)  # refuses a batch of several receivers
            policy = self._fitted_to(env)
        return policy._predict_actions(observation, state, episode_start, deterministic)

    def _predict_actions(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        return ActorCriticPolicy.predict(self, observation, state, episode_start, deterministic)

    def _read(self, observations: Any, recall: Recall | None = None) -> tuple[Any, Tensor]:
        """The distribution over actions, a `Relocation` or `Layouts`, and the values (batch, 1)."""
        self._require(self._settings)  # which follow `reconfigure`
        encoding, positions, view = self.encoder._read(observations)
        if positions.ndim != 2 or not len(positions):
            raise ValueError(
                f"observations must be a batch, (B, size), not of shape {tuple(observations.shape)}. Reshape them."
            )
        if isinstance(positions, Tensor):
            # Choices become actions on the host, where the environment is.
            positions = positions.cpu().numpy()
            if np.isnan(positions).any():
                raise ValueError(NOT_OUR_OBSERVATION)
        # The critic's errors are large and mostly noise, so they must not shape the actor's layers.
        critic_inputs = encoding.summary.detach()
        if recall is not None:
            critic_inputs = torch.cat([critic_inputs, recall.context.detach()], dim=1)
        values = _VALUE_SCALE * self.value_net(critic_inputs)
        if isinstance(self.head, LayoutHead):
            head = functools.partial(self.head, observations, encoding, recall)
            return Layouts(head, positions, view, self.head.max_moves), values
        return Relocation(self.head(encoding), positions, view.grid, view.receiver.step_limit), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        moves, values = self._read(obs)
        choices = moves.choose(deterministic)
        return moves.actions_of(choices), values, moves.log_chances_of(choices)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        moves, values = self._read(obs)
        return values, moves.log_prob(actions), moves.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        moves, _ = self._read(obs)
        return moves

    def predict_values(self, obs: Any) -> Tensor:
        _, values = self._read(obs)
        return values
