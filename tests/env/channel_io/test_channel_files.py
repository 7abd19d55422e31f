import json
import os
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import reference
from ma_gym import importers
from support import ENV, ROOT, rollout

SAMPLE = ROOT / "tests/samples/paths.csv"
TEXT = SAMPLE.read_text("utf-8")
HEADER = "source,role,azimuth_deg,power_db,phase_deg\n"
DATA = ROOT.parent / "shared/data"


def scenes(path, size=40, **settings):
    envs = gym.make_vec(ENV, size, channels=path, **settings)
    envs.reset(seed=0)
    return envs.reveal_channel()


def test_a_table_gives_the_sinr_of_its_channel_passed_to_reset(tmp_path):
    rng = np.random.default_rng(0)
    angles, gains = rng.uniform(-90, 90, 16), rng.normal(size=16) + 1j * rng.normal(size=16)
    names = ["me,user"] * 8 + [f"j{i},jammer" for i in range(8)]
    powers = 20 * np.log10(np.abs(gains)) + np.repeat([0, 10], 8)
    rows = zip(names, angles, powers, np.angle(gains, deg=True), strict=True)
    (path := tmp_path / "t.csv").write_text(HEADER + "\n".join(",".join(map(str, row)) for row in rows))
    known = {
        "path_angles_deg": angles[:8],
        "path_gains": gains[:8],
        "jammer_angles_deg": angles[8:],
        "jammer_gains": gains[8:],
    }
    expected = rollout(gym.make(ENV), 0, 3, {"channel": known})
    np.testing.assert_allclose(
        rollout(gym.make(ENV, channels=path, channel_scaling="absolute"), 0, 3), expected, atol=1e-5
    )


def test_scenes_are_drawn_and_scaled():
    channel = scenes(SAMPLE, snr_db=10)
    assert set(channel.jammer_directions[:, 0, 0].round(4)) == {0.433, 0.3461}
    np.testing.assert_allclose(np.linalg.norm(channel.path_gains, axis=1) ** 2, 10)
    assert set((np.linalg.norm(channel.jammer_gains, axis=2) ** 2).round(6).ravel()) == {0, 100}


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        TEXT.replace(",", ";").replace(".", ",").encode(),
        TEXT.replace(",", "\t").replace("\n", "\r\n").encode(),
        TEXT.upper().encode(),
        TEXT.replace("-", "−").encode(),
        ("My survey, May\n\n" + TEXT.replace("\n", "\n,,,,,,\n\n")).encode(),
    ],
    ids=range(9),
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    np.testing.assert_equal(vars(scenes(tmp_path / "t.csv")), vars(scenes(SAMPLE)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "a,jammer,1,2,3", "line 2, column 2.*no user"),
        (HEADER + "a,user,1,,3", "line 2, column 4.*empty"),
        (HEADER + "a,user,1,2,3\nb,friend,1,2,3", "line 3, column 2.*unknown role"),
        (HEADER + "a,user,1,2,3\nb,user,1,2,3", "line 3, column 1.*second user"),
        (HEADER + "a,user,1,5,2,3", "line 2, column 6.*semicolons"),
        (HEADER + "a,user,nan,2,3", "line 2, column 3"),
        (HEADER + 'a,user,1.5,2,"1,234"', "line 2, column 5.*ambiguous"),
        (HEADER.replace("\n", ",elevation_deg\n") + "a,user,1,2,3,4", "line 1, column 6.*zenith_deg"),
        (HEADER.replace("azimuth_deg", "azimuth_rad"), "line 1.*azimuth_deg"),
        (TEXT.replace("version 1", "version 2"), "line 1.*Upgrade"),
    ],
    ids=range(10),
)
def test_a_wrong_table_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=rf"t\.csv, {message}"):
        scenes(tmp_path / "t.csv")


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "t.csv", "wb") as file:
        file.truncate(2**30)
    with pytest.raises(ValueError, match="64 MiB"):
        scenes(tmp_path / "t.csv")


def wave(positions, azimuth, zenith, gains):
    """From geometry: a plane wave's phase at points on the y axis."""
    return reference.response(positions, np.sin(zenith) * np.sin(azimuth), gains)


def test_qd_gives_its_sources_own_channel(tmp_path):
    link = {
        "TX": 1,
        "RX": 0,
        "AOAAZ": [[300, 20]],
        "AOAEL": [[60, 95]],
        "Gain": [[-6, 0]],
        "Phase": [[0, 2]],
        "Delay": [[1.01e-9, 2.003e-9]],
    }
    empty = {key: [[]] for key in link} | {"TX": 2, "RX": 0}
    (tmp_path / "qd.json").write_text(f"{json.dumps(link)}\n{json.dumps(empty)}\n")
    channel = scenes(
        importers.convert(tmp_path / "qd.json", tmp_path / "t.csv", jammers=0), 1, channel_scaling="absolute"
    )[0]
    gains = np.array([10**-0.3, np.exp(2j)]) * np.exp(-2j * np.pi * 60e9 * np.array(link["Delay"][0]))
    np.testing.assert_allclose(
        channel.user_response(np.arange(8)),
        wave(np.arange(8), *np.radians([[300, 20], [60, 95]]), gains),
        atol=1e-5,
    )
    with pytest.raises(ValueError, match="exists"):
        importers.convert(tmp_path / "qd.json", tmp_path / "t.csv")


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
    azimuth, zenith = np.array([[[0.3, -1], [2, 0]]]), np.array([[[1.2, 1.6], [1, 0]]])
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


@pytest.mark.filterwarnings("error")
@pytest.mark.skipif(not DATA.exists(), reason="the NIST and 3GPP files are not beside the checkout")
@pytest.mark.parametrize(
    ("name", "count"),
    [("qd/open-area-hotspot", 208), ("qd/street-canyon", 60), ("cdl/CDL-A", 2), ("cdl/CDL-D", 2)],
)
def test_real_files_import_and_run(tmp_path, name, count):
    path = importers.convert(
        DATA / f"{name}.json", tmp_path / "t.csv", **{"scenes": 2} if "cdl" in name else {}
    )
    assert path.read_text().splitlines()[-1].startswith(f"{count - 1},")
    assert np.isfinite(rollout(gym.make(ENV, channels=path), 0, 2)).all()


def test_a_table_without_phases_is_offered_random_ones_and_gets_them(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "source,role,azimuth_deg,power_db\na,user,10,0\na,user,40,-6\nb,jammer,-5,3"
    )
    with pytest.raises(ValueError, match="random_phases=True"):
        scenes(path)
    channel = scenes(path, 2000, random_phases=True, channel_scaling="absolute")
    gains = np.hstack([channel.path_gains, channel.jammer_gains[:, 0]])
    np.testing.assert_allclose(20 * np.log10(np.abs(gains)), np.tile([0, -6, 3], (2000, 1)), atol=1e-9)
    turns = gains / np.abs(gains)
    np.testing.assert_allclose(turns.T @ turns.conj() / 2000, np.eye(3), atol=0.07)
    assert np.abs(turns.mean(axis=0)).max() < 0.07


def test_an_edit_that_keeps_a_tables_size_and_date_is_seen(tmp_path):
    (path := tmp_path / "t.csv").write_text(HEADER + "a,user,30,0,0")
    before, status = scenes(path, 1), path.stat()
    path.write_text(HEADER + "a,user,90,0,0")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert (before.path_directions.item(), scenes(path, 1).path_directions.item()) == pytest.approx((0.5, 1))


@pytest.mark.parametrize("name", ["snr_db", "jsr_db"])
def test_a_level_that_absolute_powers_override_gets_a_warning(name):
    with pytest.warns(UserWarning, match=f"{name} is ignored"):
        scenes(SAMPLE, channel_scaling="absolute", **{name: 20})


def _two_rows_of_one_user(path, first, second):
    rows = f"{first},phone,user,10,0,0\n{second},phone,user,-30,0,0\n{first},drone,jammer,40,10,0\n"
    path.write_text("scene,source,role,azimuth_deg,power_db,phase_deg\n" + rows, "utf-8")
    return gym.make("MAAntiJam-v0", channels=path).unwrapped.config


def test_an_accent_is_the_same_in_either_encoding(tmp_path):
    assert _two_rows_of_one_user(tmp_path / "paths.csv", "caf\u00e9", "cafe\u0301").n_paths == 2


@pytest.mark.parametrize("slip", ["hall.", "\uff48all", "ha ll"])
def test_a_slip_in_a_scenes_name_gets_a_warning(tmp_path, slip):
    for _ in "first", "from the cache":
        with pytest.warns(UserWarning, match="line 3.*nearly another's"):
            _two_rows_of_one_user(tmp_path / "paths.csv", "hall", slip)
