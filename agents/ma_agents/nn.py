"""The parts of `AntennaPolicy` and `ppo-frontier`, as plain torch modules for any library.

No weight's shape depends on the environment.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import ma_gym
from ma_gym import Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._support.checks import finite_array, missing_extra, whole_number
from ma_gym._support.warnings import warn

try:
    import torch
except ImportError as error:
    raise missing_extra("ma_agents.nn", "train") from error

from ._adapters.torch_modules import moved_to
from ._adapters.wrapping import LOOP_REMEDY, AnyEnv
from ._agent import episode_starts as starts_of
from ._learned.antenna.inputs import BLOCK_SIZES, BlockView, Inputs
from ._learned.antenna.layout.draft import Draft, LayoutChoice
from ._learned.antenna.layout.labels import labels_for
from ._learned.antenna.memory import tensors as memory_tensors
from ._learned.antenna.memory.blocks import directions_for, read_block
from ._learned.antenna.memory.layer import Recall
from ._learned.antenna.modules import (
    Encoding,
    MemoryLayers,
    PortHead,
    SharedLayers,
    TurnLayers,
    entropy_of,
    log_prob_of,
)
from ._learned.antenna.task import Task, misfit_of, present_task
from ._learned.antenna.tensors import inputs_of, seen_on_host

__all__ = [
    "AntennaEncoder",
    "CovarianceMemory",
    "Encoding",
    "LayoutChoice",
    "LayoutHead",
    "PortHead",
    "Recall",
]

_MOST_MOVES = 10**7  # any number from N on means all
_fitted_view = functools.lru_cache(maxsize=16)(BlockView)  # a suite has 13 tasks


class _Versioned(torch.nn.Module):
    _version = 1  # of the inputs' meaning. torch saves it with the weights

    def _load_from_state_dict(self, state_dict: Any, prefix: str, local_metadata: Any, *rest: Any) -> None:
        if local_metadata.get("version", 1) > self._version:
            raise ValueError(
                f"These weights are for a later {type(self).__name__}, with other inputs. Upgrade ma-antijam-gym."
            )
        super()._load_from_state_dict(state_dict, prefix, local_metadata, *rest)


class AntennaEncoder(SharedLayers, _Versioned):
    """Turns the environment's own observations into a vector for each antenna and each port.

    A port is a candidate position. The inputs of the layers are closed forms of the present block. They are computed
    on the module's device in double precision, and no gradient reaches the observation. The module passes
    `torch.export.export`, `torch.compile(fullgraph=True)` and `torch.func.vmap`.

    While `ma_train` scores a policy that holds an encoder, the encoder reads the observations by that run's settings,
    and warns if they are not its own. An exported encoder can't tell, and keeps the settings that it was built for.

    Args:
        env: any environment of ours, or a `Receiver`. Only the receiver's settings are kept.
        width: the units in a layer.
        pitch: the spacing of the ports, in wavelengths. By default 0.25, or what `min_spacing`, `position_grid` or a
            large region call for. `PortSelection(env, encoder.pitch)` has the same ports.

    Attributes:
        receiver: the settings that it was built for.
        pitch: the spacing that its ports have, in wavelengths.

    Raises:
        ValueError: if `width` or `pitch` is out of range.

    Examples:
        >>> import gymnasium as gym
        >>> import torch
        >>> from ma_agents.nn import AntennaEncoder
        >>> envs = gym.make_vec("MAAntiJam-v0", num_envs=4)
        >>> observations, _ = envs.reset(seed=0)
        >>> encoding = AntennaEncoder(envs, width=16)(torch.from_numpy(observations))
        >>> encoding.antennas.shape, encoding.ports.shape
        (torch.Size([4, 8, 16]), torch.Size([4, 33, 16]))
    """

    _asked_pitch: float | None = None  # for a module that was pickled without it

    def __init__(self, env: AnyEnv | Receiver, width: int = 32, pitch: float | None = None) -> None:
        super().__init__(BLOCK_SIZES, width)
        self._view = BlockView(receiver_of(env), pitch)
        self.receiver = self._view.receiver
        self.pitch = self._view.grid.pitch
        self._asked_pitch = pitch

    def _view_for(self, task: Task | None) -> BlockView:
        """The view that reads that task's observations.

        Positions are observed as shares of the aperture, so an observation itself can't tell of another receiver.
        """
        view = self._view
        if task is None:
            return view
        if misfit_of(self.receiver, vars(task.receiver)):
            view = self._view_for_another_receiver(task)
        if task.pitch is not None and not math.isclose(task.pitch, view.grid.pitch):
            raise ValueError(
                f"An AntennaEncoder has ports {view.grid.pitch:g} wavelengths apart, and PortSelection has pitch="
                f"{task.pitch:g}, so a choice would name another port. Give both one pitch. {LOOP_REMEDY}"
            )
        return view

    @torch.compiler.disable(reason="This AntennaEncoder was built for other settings. Score it uncompiled.")
    def _view_for_another_receiver(self, task: Task) -> BlockView:
        misfit = misfit_of(self.receiver, vars(task.receiver))
        if task.user_drives:
            warn(
                f"An AntennaEncoder was {misfit}, so it will misread. In the loop, build the policy for the "
                "environment that you are given, and load the weights into it."
            )
            return self._view
        warn(f"An AntennaEncoder was {misfit}. Its weights are scored on this run's ports and motor.")
        pitch = self._asked_pitch
        if task.pitch == self.pitch:  # `PortSelection` was given this encoder's ports
            pitch = self.pitch
        return _fitted_view(task.receiver, pitch)

    def _read(self, observations: torch.Tensor) -> tuple[Encoding, torch.Tensor | np.ndarray, BlockView]:
        """The encoding, the antennas' positions as points, and the view that read them."""
        view = self._view_for(present_task())
        if torch.jit.is_tracing():
            raise ValueError("torch.jit.trace can't record AntennaEncoder's inputs. Use torch.export.export.")
        weights = self.port.weight
        inputs, positions = inputs_of(observations, view, weights.device)
        if not weights.is_cpu or weights.dtype != torch.float32:
            inputs = Inputs(*(moved_to(tensor, weights) for tensor in inputs))
        return self.encode(inputs), positions, view

    def forward(self, observations: torch.Tensor) -> Encoding:
        """Encode observations.

        Args:
            observations: the environment's own, (..., size), with any leading axes or none.

        Returns:
            The vectors, with the same leading axes, on the module's device and at its precision.

        Raises:
            ValueError: if the observations have another size, or under `torch.jit.trace`. In a plain call on the CPU,
                also if a normaliser has changed them. Elsewhere no value is read, and such a row's vectors are NaN.
        """
        encoding, _, _ = self._read(observations)
        return encoding


class CovarianceMemory(MemoryLayers, _Versioned):
    """A memory over an episode's blocks, from which `LayoutHead` forecasts the SINR of layouts that it has not tried.

    It holds one covariance matrix for each episode, and updates it with each block's R̂ by a gated delta rule, in a
    fixed number of steps. Small networks set the gates. They start at values that work, and `Recall.loss` trains them.
    Observations are decoded on the host, so the module can't be exported or compiled into one graph.

    Args:
        encoder: the `AntennaEncoder` whose environment and ports it shares. It does not become a submodule.

    Raises:
        ValueError: if the region is over 168 wavelengths long, or about 10 × 10.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_agents.nn import AntennaEncoder, CovarianceMemory
        >>> envs = gym.make_vec("MAAntiJam-v0", num_envs=4)
        >>> memory = CovarianceMemory(AntennaEncoder(envs))
        >>> first = memory(envs.reset(seed=0)[0])
        >>> second = memory(envs.step(0 * envs.action_space.sample())[0], first.state)
        >>> bool((second.loss < first.loss).all())  # it has seen this layout before
        True
    """

    def __init__(self, encoder: AntennaEncoder) -> None:
        super().__init__()
        self._view_for = _checked_encoder(encoder)._view_for
        directions_for(self._view_for(None))

    @property
    def state_size(self) -> int:
        """The numbers in one episode's state."""
        return memory_tensors.flat_size(self._view_for(present_task()))

    def forward(
        self,
        observations: torch.Tensor,
        state: torch.Tensor | None = None,
        episode_starts: ArrayLike | torch.Tensor | None = None,
    ) -> Recall:
        """Take in one block of each episode. Call it once for each block, in their order.

        Args:
            observations: the environment's own, (B, size).
            state: the last call's `Recall.state`, (B, state_size). None, or a row of zeros, starts an episode.
            episode_starts: (B,) flags for the rows whose episodes start with this observation, and so drop their state.
                Gymnasium's batches reset a row on the step after its truncation, so its flag is due a step after that.

        Returns:
            The new state, the context and the prediction loss. Gradients go back through `state` to earlier blocks.

        Raises:
            ValueError: if a shape doesn't fit, or a normaliser has changed the observations.
        """
        task = present_task()
        view = self._view_for(task)
        seen = seen_on_host(observations, view)
        size = len(seen.positions)
        if state is None:
            before = memory_tensors.blank_state_for(size, view, self._weights)
        else:
            rows = _checked_state(state, size, view).to(self._weights)
            if episode_starts is not None:
                rows = rows.masked_fill(_checked_flags(episode_starts, size).to(rows.device)[:, None], 0)
            before = memory_tensors.unflattened(rows, view)

        # An encoder keeps its view in a run that differs only in the episode's length.
        n_blocks = view.receiver.n_blocks if task is None else task.receiver.n_blocks
        block = memory_tensors.block_for(read_block(view, seen), self._weights)
        after, context, loss = self._write(before, block, n_blocks)
        return Recall(memory_tensors.flattened(after), context, loss)


class LayoutHead(TurnLayers, _Versioned):
    """A head that can move any number of antennas in one block, up to all.

    The antennas take turns. Each picks a port or stays, knowing the choices before its own. A port is barred if it
    would crowd an antenna that has had its turn, or lies beyond a slow motor's step. With a memory, each candidate's
    inputs include the SINR that the memory forecasts for it. The turns' inputs are computed on the host, so the head
    can't be exported or compiled into one graph.

    Args:
        encoder: the `AntennaEncoder` whose encodings it reads. It does not become a submodule.
        memory: whether it will be given the `Recall` of a `CovarianceMemory`.
        max_moves: the most antennas that may move in a block. By default all may.

    Attributes:
        max_moves: as it was given.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_agents.nn import AntennaEncoder, CovarianceMemory, LayoutHead
        >>> envs = gym.make_vec("MAAntiJam-v0", num_envs=4)
        >>> encoder = AntennaEncoder(envs)
        >>> memory, head = CovarianceMemory(encoder), LayoutHead(encoder, memory=True)
        >>> observations, _ = envs.reset(seed=0)
        >>> choice = head(observations, encoder(observations), memory(observations))
        >>> observations, rewards, *_ = envs.step(choice.actions.numpy())
        >>> choice.choices.shape, choice.log_prob.shape
        (torch.Size([4, 8]), torch.Size([4]))
    """

    def __init__(self, encoder: AntennaEncoder, memory: bool = False, max_moves: int | None = None) -> None:
        if not isinstance(memory, bool | np.bool_):
            raise ValueError(
                f"memory must be True or False, not a {type(memory).__name__}. Pass its Recall in each call."
            )
        super().__init__(_checked_encoder(encoder).width, bool(memory))
        self._view_for = encoder._view_for
        self._has_memory = bool(memory)
        self.max_moves = None if max_moves is None else whole_number("max_moves", max_moves, 1, _MOST_MOVES)

    def _new_draft(self, observations: torch.Tensor, encoding: Encoding, recall: Recall | None) -> Draft:
        if self._has_memory != (recall is not None):
            raise ValueError(
                f"This LayoutHead was built with memory={self._has_memory}. Give it a CovarianceMemory's Recall of the "
                "same observations if that is True, and else none."
            )
        view = self._view_for(present_task())
        seen = seen_on_host(observations, view)
        size = len(seen.positions)
        if encoding.ports.shape[:-1] != (size, len(view.grid.ports)):
            raise ValueError(
                "This encoding is not of these observations, by the head's own encoder. Encode them again."
            )
        forecast = None
        if recall is not None:
            state = memory_tensors.unflattened(_checked_state(recall.state, size, view), view)
            if not memory_tensors.has_had(state, view, seen):
                raise ValueError("This recall is not of these observations. Give them to the memory first.")
            forecast = memory_tensors.forecast_from(state, view, seen)
        return Draft(view, view.grid.geometry.points(seen.positions), self.max_moves, forecast)

    def forward(
        self,
        observations: torch.Tensor,
        encoding: Encoding,
        recall: Recall | None = None,
        *,
        choices: ArrayLike | torch.Tensor | None = None,
        deterministic: bool = False,
    ) -> LayoutChoice:
        """Choose a layout for each episode, or score choices that were made before.

        Args:
            observations: the environment's own, (B, size).
            encoding: the encoder's, of those observations.
            recall: the memory's, of those observations. No gradient reaches the memory from here.
            choices: (B, N), from an earlier call or from `labels`, to be scored. A barred one gives a `log_prob`
                below −1,000. By default new ones are drawn.
            deterministic: whether each antenna takes its likeliest choice, and does not draw one.

        Returns:
            The choices, their actions, their log-probability and the entropy, on the head's device.

        Raises:
            ValueError: if the arguments don't belong together, or a choice is out of range.
        """
        draft = self._new_draft(observations, encoding, recall)
        context = None if recall is None else recall.context.detach()
        prepared = self._prepare(encoding, context)
        if choices is None:
            self._take_turns(prepared, draft, deterministic)
        else:
            draft.follow(_checked_choices(choices, draft))
        log_chances = self._log_chances(prepared, draft.turns)
        made = torch.from_numpy(draft.choices).to(log_chances.device)
        actions = torch.from_numpy(draft.actions()).to(log_chances.device)
        return LayoutChoice(made, actions, log_prob_of(log_chances, made), entropy_of(log_chances))

    def labels(self, observations: torch.Tensor, layouts: ArrayLike) -> torch.Tensor:
        """The choices that come nearest to an expert's layouts, for imitation.

        An antenna stays if its place is in the layout. Any other takes the allowed port nearest to a new place.

        Args:
            observations: the environment's own, (B, size), on which the expert acted.
            layouts: where its step took the antennas, in wavelengths: (B, N), or (B, N, 2) on a plane. That is
                `info["positions"]` after the step, or `ma_gym.decode(next_observations, env).positions`.

        Returns:
            (B, N) whole numbers, on the head's device. Pass them as `choices`, and maximise `log_prob`.

        Raises:
            ValueError: if the layouts have another shape, or are far from any that the antennas can take.
        """
        view = self._view_for(present_task())
        geometry = view.grid.geometry
        seen = seen_on_host(observations, view)
        targets = finite_array("layouts", _on_host(layouts))
        if targets.shape != seen.positions.shape:
            raise ValueError(f"layouts must have the shape {seen.positions.shape}, not {targets.shape}.")
        if np.abs(ma_gym.project(targets, view.receiver) - targets).max() > view.grid.pitch:
            raise ValueError(
                "layouts must be feasible positions in wavelengths, and on a rail in order. These may be actions. "
                "Pass info['positions'] from after the expert's step."
            )
        labels = labels_for(view, geometry.points(seen.positions), geometry.points(targets), self.max_moves)
        return torch.from_numpy(labels).to(self.whole.weight.device)


def _checked_encoder(encoder: object) -> AntennaEncoder:
    if not isinstance(encoder, AntennaEncoder):
        raise ValueError(
            f"encoder must be an AntennaEncoder, not a {type(encoder).__name__}. Pass AntennaEncoder(env)."
        )
    return encoder


def _on_host(values: Any) -> Any:
    return values.detach().cpu().numpy() if isinstance(values, torch.Tensor) else values


def _checked_state(state: object, size: int, view: BlockView) -> torch.Tensor:
    shape = size, memory_tensors.flat_size(view)
    if not isinstance(state, torch.Tensor | np.ndarray) or state.shape != shape:
        raise ValueError(
            f"The memory's state must be the last Recall's `state` for these episodes, of shape {shape}. "
            "A memory and its head must have encoders of one environment and pitch."
        )
    return torch.as_tensor(state)


def _checked_flags(flags: Any, size: int) -> torch.Tensor:
    return torch.from_numpy(starts_of(_on_host(flags), size).copy())


def _checked_choices(choices: Any, draft: Draft) -> np.ndarray:
    given = finite_array("choices", _on_host(choices))
    staying = draft.turns.ruled_out.shape[-1] - 1
    if given.shape != draft.choices.shape or not np.isin(given, range(staying + 1)).all():
        raise ValueError(
            f"choices must be whole numbers from 0 to {staying}, of shape {draft.choices.shape}: those of an earlier "
            "call, or of `labels`."
        )
    return given.astype(np.int64)
