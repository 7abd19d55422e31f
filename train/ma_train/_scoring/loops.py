"""Plays a `Loop`: the user drives, and the environment records."""

from typing import Any, Self

import numpy as np

from ma_agents._adapters.loop import Loop
from ma_agents._learned.antenna.task import Task, scoring_on
from ma_gym._episodes.wrapped import config_of, layers
from ma_train._worlds.environments import make_envs, make_single
from ma_train._worlds.seeds import trial_seed

from .recording import Clock, Driver, EpisodeLog, Measures, Recorder, VectorRecorder
from .study import Study

REVEALED = "reveals_sum"  # among measures: how often a loop looked at the true channel
_THE_LOOP = Driver("The loop", "It must play the trials that a plain reset deals, once, to their last block.")


class _Reveals:
    """Counts a loop's looks at the true channel. Deep copies of its environment share the count."""

    def __init__(self) -> None:
        self.count = 0

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self


class _Watch:
    """Stands in for an environment's own methods, so that the loop gets a bare one and no wrapper can pass it by."""

    def __init__(self, env: Any, recorder: Recorder | VectorRecorder, log: EpisodeLog, clock: Clock) -> None:
        self.seconds = 0.0  # that the loop took between a block and its next step
        self.reveals = _Reveals()
        self._original_id = id(self)
        self._recorder = recorder
        self._log = log
        self._clock = clock
        self._returned_at = clock()
        self._within = False  # whether the environment has the turn, and not the loop
        env.reset = self.reset
        env.step = self.step
        core = layers(env)[-1]
        self._reveal_channel = core.reveal_channel
        core.reveal_channel = self.reveal_channel

    def _call(self, method: Any, *arguments: Any, **keywords: Any) -> Any:
        self._within = True
        try:
            return method(*arguments, **keywords)
        finally:
            self._within = False
            self._returned_at = self._clock()

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        return self._call(self._recorder.reset, seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        if not self._log.finished:
            self.seconds += self._clock() - self._returned_at
            if id(self) != self._original_id:  # a copy tries its moves on the true channel
                self.reveals.count += 1
        return self._call(self._recorder.step, actions)

    def reveal_channel(self, *, next_block: bool = False) -> Any:
        if not self._within and not self._log.finished:
            self.reveals.count += 1
        return self._reveal_channel(next_block=next_block)


def play_loop(loop: Loop, study: Study, first: int, stop: int, clock: Clock) -> tuple[Measures, EpisodeLog]:
    """One call of the loop: on the trials from `first` up to `stop`, or on the first alone if it is not batched."""
    size = stop - first if loop.batched else 1
    env = (
        make_envs(study.env, size, study.settings) if loop.batched else make_single(study.env, study.settings)
    )
    config = config_of(env)
    if not hasattr(env.unwrapped, "config"):  # Gymnasium's own batch, of a user's subclass or wrappers
        env.unwrapped.config = config
    seed = trial_seed(study.seed, first, study.purpose)
    log = EpisodeLog(range(seed, seed + size), size, config.n_blocks, study.start, study.history, _THE_LOOP)
    recorder = VectorRecorder(env, log) if loop.batched else Recorder(env, log, 0)
    watch = _Watch(env, recorder, log, clock)
    with scoring_on(Task(config.receiver, user_drives=True)):
        try:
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
    measures = log.measures() | {
        "seconds_sum": np.array(watch.seconds),
        REVEALED: np.array(watch.reveals.count),
    }
    del measures["best_gain_db"]  # only the paper's diagnostics keep it
    return measures, log
