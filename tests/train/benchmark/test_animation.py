from PIL import Image

import ma_train


def test_show_writes_a_frame_for_each_block(tmp_path):
    with Image.open(
        ma_train.show(tmp_path / "a.gif", ["ula", "random"], settings={"n_blocks": 2})
    ) as animation:
        assert animation.n_frames == 3
