"""All that Q-D's writers emit."""

import json

import gymnasium as gym
import numpy as np
import pytest

from env.channel_io.table_checks import scenes, wave
from ma_gym import importers
from support import ENV, PLANAR, ROOT

pytestmark = pytest.mark.filterwarnings("error")
KEYS = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
HOTSPOT = ROOT.parent / "shared/data/qd/open-area-hotspot.json"


def links(nodes=3):
    """Two time steps, each with a direct and a reflected path. The link from 2 to 0 fades in the second."""
    rng = np.random.default_rng(0)
    found = []
    for sender, receiver in zip(*np.nonzero(1 - np.eye(nodes)), strict=True):
        values = rng.uniform(1, 170, (7, 2, 2))
        values[0] = np.sort(values[0]) * 1e-9
        values[1] = -values[1]
        values[2] = [0, np.pi]
        series = {key: each.tolist() for key, each in zip(KEYS, values, strict=True)}
        if (sender, receiver) == (2, 0):
            series = {key: [each[0], []] for key, each in series.items()}
        found.append({"TX": int(sender), "RX": int(receiver), "PAA_TX": 0, "PAA_RX": 0, **series})
    return found


def with_phase_output(link, hertz=60e9):
    phases = zip(link["Phase"], link["Delay"], strict=True)
    return link | {
        "Phase": [((p + 2 * np.pi * hertz * np.array(d)) % (2 * np.pi)).tolist() for p, d in phases]
    }


@pytest.fixture
def table(tmp_path):
    def convert(source, **options):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        if isinstance(source, list):
            out.with_suffix(".json").write_text("\n".join(map(json.dumps, source)))
            source = out.with_suffix(".json")
        columns = np.loadtxt(
            importers.convert(source, out, **options), delimiter=",", skiprows=2, usecols=(0, 3, 4, 5, 6)
        )
        return np.column_stack([columns[:, :4], np.exp(1j * np.radians(columns[:, 4]))])

    return convert


def as_text_output(folder, given):
    folder.mkdir()
    for link in given:
        lines = []
        for step in range(2):
            count = len(link["Delay"][step])
            lines += [str(count)] + [",".join(map(json.dumps, link[key][step])) for key in KEYS if count]
        (folder / f"Tx{link['TX']}Rx{link['RX']}.txt").write_text("\n".join(lines) + "\n")
    return folder


def test_phase_output_gives_the_channel_that_it_gives_when_off(table):
    np.testing.assert_allclose(table(list(map(with_phase_output, links()))), table(links()), atol=1e-6)
    at_28 = [with_phase_output(link, 28e9) for link in links()]
    np.testing.assert_allclose(table(at_28, phase_output=True), table(links(), frequency_ghz=28), atol=1e-6)
    with pytest.warns(UserWarning, match="fit neither"):
        table(at_28)


@pytest.mark.skipif(not HOTSPOT.exists(), reason="the NIST files are not beside the checkout")
def test_the_switch_is_told_among_a_real_files_diffuse_paths(table):
    real = [json.loads(line) for line in HOTSPOT.read_text().splitlines()]
    off = table(real, jammers=0)
    on = table(list(map(with_phase_output, real)), jammers=0)
    direct = np.unique(off[:, 0].real, return_index=True)[1]
    np.testing.assert_allclose(on[direct], off[direct], atol=1e-5)


def test_two_nodes_get_a_warning(table):
    with pytest.warns(UserWarning, match="no jammers"):
        table(links(2))


def test_both_spellings_of_a_nodes_arrays_are_read(table):
    upper = [link | {"PAA_TX": tx, "PAA_RX": rx} for link in links() for tx in (0, 1) for rx in (0, 1)]
    names = {"PAA_TX": "paaTx", "PAA_RX": "paaRx", "AOAAZ": "aoaAz", "AOAEL": "aoaEl"}
    camel = [{names.get(key, key.lower()): value for key, value in link.items()} for link in upper]
    np.testing.assert_array_equal(table(camel), table(upper))
    assert len(table(camel)) == 2 * len(table(links()))


@pytest.mark.parametrize("form", ["text", "json", "null"])
@pytest.mark.parametrize("key", ["AOAAZ", "AOAEL", "Phase"])
def test_a_path_with_a_nan_is_dropped_with_a_warning(table, tmp_path, form, key):
    broken = links()
    expected = links()
    broken[0]["Gain"][1] = [-60, -80]
    broken[0][key][1][1] = None if form == "null" else np.nan
    for each in KEYS:
        expected[0][each][1] = broken[0][each][1][:1]
    with pytest.warns(UserWarning, match=r"dropped.*NaN: 1\. .*0\.99% .*at time 1"):
        found = table(as_text_output(tmp_path / "QdFiles", broken) if form == "text" else broken)
    np.testing.assert_array_equal(found, table(expected))


def test_the_text_form_is_read_and_its_damage_is_named(table, tmp_path):
    folder = as_text_output(tmp_path / "QdFiles", links())
    np.testing.assert_array_equal(table(folder), table(links()))
    with pytest.warns(UserWarning, match="no jammers"):
        one = folder / "Tx0Rx1.txt"
        table(one)
    one.write_text(one.read_text()[:-25])
    with pytest.raises(ValueError, match=r"Tx0Rx1\.txt, line 16: expected 2 numbers"):
        table(folder)


@pytest.mark.parametrize("gain_db", [-1171, -5000])
def test_a_path_of_any_faintness_is_imported_and_read(tmp_path, gain_db):
    def sinrs(name, source):
        (tmp_path / name).write_text(json.dumps(source))
        table = importers.convert(tmp_path / name, tmp_path / f"{name}.csv", phase_output=False)
        return gym.make_vec(ENV, 8, channels=table).reset(seed=0)[1]["sinr_db"]

    faint = [
        link | {"Gain": [[*step[:1], *[gain_db] * len(step[1:])] for step in link["Gain"]]}
        for link in links()
    ]
    direct = [link | {key: [step[:1] for step in link[key]] for key in KEYS} for link in links()]
    np.testing.assert_allclose(sinrs("faint", faint), sinrs("direct", direct), atol=1e-6)


@pytest.mark.parametrize(("gain_db", "count", "message"), [(2000, 1, "power_db"), (-50, 5000, "4096 paths")])
def test_a_table_that_could_not_be_read_is_not_written(tmp_path, gain_db, count, message):
    link = {"TX": 0, "RX": 1} | {key: [[gain_db if key == "Gain" else 0] * count] for key in KEYS}
    (tmp_path / "qd.json").write_text(json.dumps(link))
    with pytest.raises(ValueError, match=f"Nothing was written.*{message}"):
        importers.convert(tmp_path / "qd.json", tmp_path / "out.csv", phase_output=False)
    assert not (tmp_path / "out.csv").exists()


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


def test_qd_gives_each_link_further_users_from_the_nodes_that_are_heard(tmp_path):
    def link(sender):
        series = {"AOAAZ": 10 * sender, "AOAEL": 60 + sender, "Gain": -sender, "Phase": 0, "Delay": 1e-9}
        return {"TX": sender, "RX": 0} | {key: [[value]] for key, value in series.items()}

    source = tmp_path / "qd.json"
    source.write_text(json.dumps([link(sender) for sender in range(1, 5)]))
    envs = gym.make_vec(PLANAR, 40, channels=importers.convert(source, tmp_path / "t.csv", users=3))
    envs.reset(seed=0)
    channel = envs.reveal_channel()
    rises = np.hstack([channel.path_directions[:, :, 0, 1], channel.jammer_directions[:, :, 0, 1]])
    senders = np.rint(np.degrees(np.arccos(rises)) - 60)
    assert set(senders[:, 0]) == {1, 2, 3, 4} and (np.sort(senders) == [1, 2, 3, 4]).all()
    with pytest.raises(ValueError, match="more than 4 nodes"):
        importers.convert(source, tmp_path / "u.csv", users=5)
