import gymnasium as gym
import numpy as np
import pytest

from support import ENV, rollout


def test_headless_recording_gives_changing_frames(tmp_path):
    env = gym.wrappers.RecordVideo(
        gym.make(ENV, render_mode="rgb_array", n_blocks=2), str(tmp_path / "v"), lambda _: True
    )
    rollout(env, 0, 2)
    frames = list(env.recorded_frames)
    env.close()
    assert [frame.dtype for frame in frames] == [np.uint8] * 3
    assert not np.array_equal(frames[1], frames[2])
    assert next((tmp_path / "v").glob("*.mp4")).stat().st_size > 1000


def test_human_mode_draws_in_a_window_that_close_shuts():
    from matplotlib import pyplot

    env = gym.make(ENV, render_mode="human")
    with pytest.warns(UserWarning, match="open a window"):
        rollout(env, 0, 1)
    (sinr_axes,) = [axes for axes in pyplot.gcf().axes if axes.get_xlabel() == "Block"]
    assert [len(line.get_ydata()) for line in sinr_axes.lines] == [2, 2]
    env.close()
    assert not pyplot.get_fignums()
