"""Path tables as people save them, and as they get them wrong."""

import os

import gymnasium as gym
import numpy as np
import pytest

from env.channel_io.table_checks import SAMPLE, scenes
from support import ENV, rollout

pytestmark = pytest.mark.filterwarnings("error")
TEXT = SAMPLE.read_text("utf-8")
HEADER = "source,role,azimuth_deg,power_db,phase_deg\n"


def _two_rows_of_one_user(path, first, second):
    rows = f"{first},phone,user,10,0,0\n{second},phone,user,-30,0,0\n{first},drone,jammer,40,10,0\n"
    path.write_text("scene,source,role,azimuth_deg,power_db,phase_deg\n" + rows, "utf-8")
    return gym.make("MAAntiJam-v0", channels=path).unwrapped.config


def test_a_table_gives_the_sinr_of_its_channel_passed_to_reset(tmp_path):
    rng = np.random.default_rng(0)
    angles = rng.uniform(-90, 90, 16)
    gains = rng.normal(size=16) + 1j * rng.normal(size=16)
    names = ["me,user"] * 8 + [f"j{i},jammer" for i in range(8)]
    powers = 20 * np.log10(np.abs(gains)) + np.repeat([0, 10], 8)
    rows = zip(names, angles, powers, np.angle(gains, deg=True), strict=True)
    path = tmp_path / "t.csv"
    path.write_text(HEADER + "\n".join(",".join(map(str, row)) for row in rows))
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


def test_a_table_without_phases_is_offered_random_ones_and_gets_them(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("source,role,azimuth_deg,power_db\na,user,10,0\na,user,40,-6\nb,jammer,-5,3")
    with pytest.raises(ValueError, match="random_phases=True"):
        scenes(path)
    channel = scenes(path, 2000, random_phases=True, channel_scaling="absolute")
    gains = np.hstack([channel.path_gains, channel.jammer_gains[:, 0]])
    np.testing.assert_allclose(20 * np.log10(np.abs(gains)), np.tile([0, -6, 3], (2000, 1)), atol=1e-9)
    turns = gains / np.abs(gains)
    np.testing.assert_allclose(turns.T @ turns.conj() / 2000, np.eye(3), atol=0.07)
    assert np.abs(turns.mean(axis=0)).max() < 0.07


def test_an_edit_that_keeps_a_tables_size_and_date_is_seen(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text(HEADER + "a,user,30,0,0")
    before = scenes(path, 1)
    status = path.stat()
    path.write_text(HEADER + "a,user,90,0,0")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert (before.path_directions.item(), scenes(path, 1).path_directions.item()) == pytest.approx((0.5, 1))


def test_an_accent_is_the_same_in_either_encoding(tmp_path):
    assert _two_rows_of_one_user(tmp_path / "paths.csv", "caf\u00e9", "cafe\u0301").n_paths == 2


@pytest.mark.parametrize("slip", ["hall.", "\uff48all", "ha ll"])
def test_a_slip_in_a_scenes_name_gets_a_warning(tmp_path, slip):
    for _ in "first", "from the cache":
        with pytest.warns(UserWarning, match="line 3.*nearly another's"):
            _two_rows_of_one_user(tmp_path / "paths.csv", "hall", slip)
