"""Plays a `Loop`: the user drives, and the environment records."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ma_agents._adapters.blame import blaming
from ma_agents._adapters.loop import Loop
from ma_agents._learned.antenna.task import Task, scoring_on
from ma_gym import Channel
from ma_gym._episodes.wrapped import config_of, layers
from ma_train._measures.arrays import REVEALS, SECONDS, Measures
from ma_train._worlds.environments import Environment, make_envs, make_single

from .episode_log import EpisodeLog
from .recording import THE_LOOP, Recorder, VectorRecorder
from .study import Study

Clock = Callable[[], float]  # gives seconds of processor time


class _Reveals:
    """Counts a loop's looks at the true channel. Deep copies of its environment share the count."""

    def __init__(self) -> None:
        self.count = 0

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self


class _LoopWatch:
    """Stands in for an environment's own methods, so that the loop gets a bare one and no wrapper can pass it by."""

    def __init__(
        self, env: Environment, recorder: Recorder | VectorRecorder, log: EpisodeLog, clock: Clock
    ) -> None:
        self.seconds = 0.0  # that the loop took between a block and its next step
        self.reveals = _Reveals()
        self._original_id = id(self)
        self._recorder = recorder
        self._log = log
        self._clock = clock
        self._returned_at = clock()
        self._is_loops_turn = True  # and not the environment's
        env.reset = self.reset
        env.step = self.step
        core = layers(env)[-1]
        self._reveal_channel = core.reveal_channel
        core.reveal_channel = self.reveal_channel

    def _call(self, method: Callable[..., object], *arguments: object, **keywords: object) -> object:
        self._is_loops_turn = False
        try:
            return method(*arguments, **keywords)
        finally:
            self._is_loops_turn = True
            self._returned_at = self._clock()

    def reset(self, *, seed: object = None, options: dict[str, Any] | None = None) -> object:
        return self._call(self._recorder.reset, seed=seed, options=options)

    def step(self, actions: np.ndarray) -> object:
        if not self._log.finished:
            self.seconds += self._clock() - self._returned_at
            is_copy = id(self) != self._original_id
            if is_copy:  # a copy of the environment tries its moves on the true channel
                self.reveals.count += 1
        return self._call(self._recorder.step, actions)

    def reveal_channel(self, *, next_block: bool = False) -> Channel:
        if self._is_loops_turn and not self._log.finished:
            self.reveals.count += 1
        return self._reveal_channel(next_block=next_block)


def play_loop(loop: Loop, study: Study, first: int, stop: int, clock: Clock) -> tuple[Measures, EpisodeLog]:
    """Call the loop once: on the trials from `first` up to `stop`, or on the first alone if it is not batched."""
    if loop.batched:
        size = stop - first
        env = make_envs(study.env, size, study.settings)
    else:
        size = 1
        env = make_single(study.env, study.settings)
    config = config_of(env)
    if not hasattr(env.unwrapped, "config"):  # Gymnasium's own batch, of a user's subclass or wrappers
        env.unwrapped.config = config
    log = EpisodeLog(study, config, study.seeds_from(first, size), counted=size)
    recorder = VectorRecorder(env, log, THE_LOOP) if loop.batched else Recorder(env, log, 0, THE_LOOP)
    watch = _LoopWatch(env, recorder, log, clock)
    with scoring_on(Task(config.receiver, user_drives=True)):
        try:
            with blaming(study.name):
                loop.play(env)
        except Exception as error:
            if loop.batched:
                error.add_note(f"{loop} got a batch of {size}. For one environment, give Loop batched=False.")
            raise
    if not log.finished:
        raise ValueError(
            f"{loop} returned after {max(log.blocks.min(), 0)} of the {config.n_blocks} blocks. It must reset the "
            "environment that it is given, and step that one, in this process, until its episodes end."
        )
    measures = log.measures()
    measures[SECONDS] = np.array(watch.seconds)
    measures[REVEALS] = np.array(watch.reveals.count)
    return measures, log
