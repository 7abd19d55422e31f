"""3GPP's CDL tables and Sionna RT's paths."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from env.channel_io.table_checks import check_against_its_rows, scenes, wave
from ma_gym import importers

pytestmark = pytest.mark.filterwarnings("error")


def test_cdl_keeps_its_tables_powers_and_spreads(tmp_path):
    table = {
        "los": 1,
        "cASD": 5,
        "cZSD": 3,
        "aod": [0, 40],
        "zod": [90, 100],
        "aoa": [9, 9],
        "powers": [0, -3],
    }
    (tmp_path / "cdl.json").write_text(json.dumps(table, indent=1))
    path = importers.convert(tmp_path / "cdl.json", tmp_path / "t.csv", jammers=0, scenes=1)
    direct, *rays = np.loadtxt(path, delimiter=",", skiprows=2, usecols=(3, 4, 5))
    np.testing.assert_allclose(np.mean(rays - direct, axis=0), [40, 10, -3 - 10 * np.log10(20)], atol=1e-5)
    np.testing.assert_allclose(np.std(rays, axis=0), [5, 3, 0], atol=1e-2)


def test_sionna_paths_lose_their_padding_and_keep_their_phase(tmp_path):
    gains = np.array([[[1j, 0.5], [2, 9]]])
    azimuth = np.array([[[0.3, -1], [2, 0]]])
    zenith = np.array([[[1.2, 1.6], [1, 0]]])
    paths = SimpleNamespace(
        phi_r=azimuth,
        theta_r=zenith,
        tau=np.array([[[1, 2], [1, -1]]]),
        cir=lambda **_: (gains[:, None, :, None, :, None], None),
    )
    channel = scenes(importers.from_sionna(paths, tmp_path / "t.csv"), 1, channel_scaling="absolute")[0]
    np.testing.assert_allclose(
        channel.user_response(np.arange(8)),
        wave(np.arange(8), azimuth[0, 0], zenith[0, 0], gains[0, 0]),
        atol=1e-5,
    )
    np.testing.assert_allclose(channel.jammer_gains, [[2]], atol=1e-5)


def test_cdl_and_sionna_keep_elevations_for_several_users(tmp_path):
    table = {"aod": [10, -40], "zod": [70, 110], "powers": [0, -3], "cASD": 2, "cZSD": 0, "los": 0}
    source = tmp_path / "cdl.json"
    source.write_text(json.dumps(table))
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
