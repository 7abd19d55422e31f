"""Path tables and importers, with elevations and several users."""

import csv
import json
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from ma_gym import importers
from support import ENV, PLANAR, ROOT, UPLINK

pytestmark = pytest.mark.filterwarnings("error")
HEADER = "scene,source,role,azimuth_deg,zenith_deg,power_db,phase_deg\n"
TWO_USERS = (
    HEADER + "a,j,jammer,50,100,9,0\na,u,user,10,60,0,20\na,v,user,-30,120,3,0\na,u,user,140,85,-6,45\n"
)


def check_against_its_rows(path, n_users):
    """A one-scene table, in the tools' own coordinates: our x is their y, and our y their z."""
    rows = list(csv.DictReader(line for line in path.read_text().splitlines() if not line.startswith("#")))
    env = gym.make(PLANAR, channels=path, channel_scaling="absolute")
    x, fields = env.reset(seed=0)[1]["positions"], {"user": {}, "jammer": {}}
    for row in rows:
        azimuth, zenith, phase = (
            np.radians(float(row[f"{key}_deg"])) for key in ("azimuth", "zenith", "phase")
        )
        turns = x[:, 0] * np.sin(zenith) * np.sin(azimuth) + x[:, 1] * np.cos(zenith)
        wave = 10 ** (float(row["power_db"]) / 20) * np.exp(1j * phase + 2j * np.pi * turns)
        fields[row["role"]][row["source"]] = fields[row["role"]].get(row["source"], 0) + wave
    users, jammers = (np.array(list(each.values())) for each in fields.values())
    assert env.config.n_users == len(users) == n_users
    np.testing.assert_allclose(env.reveal_channel().user_response(x), users, atol=1e-9)
    expected = jammers.T @ jammers.conj() + np.eye(8)
    np.testing.assert_allclose(env.reveal_channel().interference_covariance(x), expected, atol=1e-6)
    return rows


def test_a_table_gives_each_user_its_paths_and_its_power(tmp_path):
    (path := tmp_path / "t.csv").write_text(TWO_USERS)
    check_against_its_rows(path, 2)
    for env in (
        gym.make(ENV, channels=path, n_users=2, snr_db=10),
        gym.make(PLANAR, channels=path, snr_db=10, random_phases=True),
    ):
        env.reset(seed=0)
        np.testing.assert_allclose(np.linalg.norm(env.reveal_channel().path_gains, axis=1) ** 2, [10, 10])
    with pytest.warns(UserWarning, match="n_users=2, n_paths=2, n_jammers=1, in place of the id's"):
        assert gym.make(UPLINK, channels=path).reset(seed=0)[1]["user_sinr_db"].shape == (2,)


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (TWO_USERS, {"n_users": 3}, "sets n_users=2"),
        (TWO_USERS, {"aperture": 8, "aperture_y": None}, "line 4.*set n_users=2"),
        (TWO_USERS + "b,u,user,0,90,0,0", {}, "line 6.*1 user, and the first has 2"),
    ],
)
def test_a_table_with_other_users_is_refused(tmp_path, text, keywords, message):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        gym.make(PLANAR, channels=path, **keywords)


def test_a_plane_needs_zenith_angles_and_refuses_fields_along_a_rail(tmp_path):
    (path := tmp_path / "t.csv").write_text("source,role,azimuth_deg,power_db,phase_deg\nu,user,10,0,0")
    with pytest.warns(UserWarning, match="no column zenith_deg"):
        gym.make(PLANAR, channels=path)
    with pytest.raises(ValueError, match="along a rail"):
        gym.make(PLANAR, channels=ROOT / "tests/samples/fields-v1.npz")
    with pytest.raises(ValueError, match="names its users"):
        importers.convert(ROOT / "tests/samples/fields-v1.npz", tmp_path / "f.npz", users=2)


def test_cdl_and_sionna_keep_elevations_for_several_users(tmp_path):
    table = {"aod": [10, -40], "zod": [70, 110], "powers": [0, -3], "cASD": 2, "cZSD": 0, "los": 0}
    (source := tmp_path / "cdl.json").write_text(json.dumps(table))
    rows = check_against_its_rows(
        importers.convert(source, tmp_path / "c.csv", users=3, jammers=2, scenes=1), 3
    )
    assert {float(row["zenith_deg"]) for row in rows} == {70, 110}

    azimuth, zenith = np.random.default_rng(0).uniform(0, 3, (2, 1, 4, 2))
    gains = np.ones((1, 1, 4, 1, 2, 1))
    paths = SimpleNamespace(
        phi_r=azimuth, theta_r=zenith, tau=np.ones((1, 4, 2)), cir=lambda **_: (gains, None)
    )
    rows = check_against_its_rows(importers.from_sionna(paths, tmp_path / "s.csv", user=[3, 1]), 2)
    np.testing.assert_allclose(
        [float(row["zenith_deg"]) for row in rows], np.degrees(zenith[0, [3, 1, 0, 2]]).ravel(), atol=1e-6
    )


def test_qd_gives_each_link_further_users_from_the_nodes_that_are_heard(tmp_path):
    def link(sender):
        series = {"AOAAZ": 10 * sender, "AOAEL": 60 + sender, "Gain": -sender, "Phase": 0, "Delay": 1e-9}
        return {"TX": sender, "RX": 0} | {key: [[value]] for key, value in series.items()}

    (source := tmp_path / "qd.json").write_text(json.dumps([link(sender) for sender in range(1, 5)]))
    envs = gym.make_vec(PLANAR, 40, channels=importers.convert(source, tmp_path / "t.csv", users=3))
    envs.reset(seed=0)
    channel = envs.reveal_channel()
    rises = np.hstack([channel.path_directions[:, :, 0, 1], channel.jammer_directions[:, :, 0, 1]])
    senders = np.rint(np.degrees(np.arccos(rises)) - 60)
    assert set(senders[:, 0]) == {1, 2, 3, 4} and (np.sort(senders) == [1, 2, 3, 4]).all()
    with pytest.raises(ValueError, match="more than 4 nodes"):
        importers.convert(source, tmp_path / "u.csv", users=5)
