import csv
import inspect
import shutil

import numpy as np
import pytest

import ma_agents
import ma_gym
import ma_train
from ma_gym.scenarios import MovingUser
from ma_train._cli import main
from ma_train._cli.settings_input.axes import parse_axes
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SHORT = {"n_blocks": 2}
OPTIONS = {"settings": SHORT, "trials": 6, "workers": 1}


class Spread(ma_agents.Agent):
    extra = 0.0

    def __init__(self, receiver, share=1.0):
        super().__init__(receiver)
        self.share = share

    def choose(self, seen, block, memory):
        layout = np.linspace(0, self.share * self.receiver.aperture - self.extra, self.receiver.n_antennas)
        return np.tile(layout, (len(block), 1))


class Scaled(ma_gym.Scenario):
    boost = 1.0

    def __init__(self, factors):
        self.factors = factors

    def draw(self, channel, random):
        channel.path_gains[:] *= self.boost * np.asarray(self.factors)
        return channel


def eight_zeros(observations):
    return np.zeros((len(observations), 8))


def outage(info):
    return (info["sinr_db"] < 0).mean(axis=1)


@pytest.fixture
def played(monkeypatch):
    """The agent and the number of trials of each batch that plays report trials."""
    from ma_train._scoring import trials

    batches = []
    set_up = trials.set_up

    def counting(study, first, stop):
        if study.purpose == "report":
            batches.append((study.name, stop - first))
        return set_up(study, first, stop)

    monkeypatch.setattr(trials, "set_up", counting)
    return batches


def untimed(summary):
    rows = {label: row | {"microseconds_per_decision": 0} for label, row in summary["agents"].items()}
    return summary | {"agents": rows}


def test_each_point_is_the_benchmark_at_that_setting_and_reads_back(tmp_path):
    agents = {"Proposed": Spread, "PTRSO": "ptrso", "seeds": ["random", "sparse"], "oracle": "oracle"}
    options = OPTIONS | {"parameters": {"oracle": {"starts": 16}}, "metrics": {"outage": outage}, "seed": 3}
    vary = {"snr_db": np.arange(-1, 1, 0.1)[[0, 13]], "n_antennas": range(4, 9, 4), "Proposed.share": [0.5]}
    curves = ma_train.curves(agents, vary=vary, out=tmp_path, **options)
    points = {
        ("snr_db", -1): {"settings": SHORT | {"snr_db": -1}},
        ("snr_db", 0.3): {"settings": SHORT | {"snr_db": vary["snr_db"][1]}},
        ("n_antennas", 4): {"settings": SHORT | {"n_antennas": 4}},
        ("n_antennas", 8): {},
        ("Proposed.share", 0.5): {"parameters": options["parameters"] | {"Proposed": {"share": 0.5}}},
    }
    loaded = ma_train.load_curves(tmp_path)
    for point, changes in points.items():
        expected = ma_train.benchmark(agents, **options | changes)
        for results in curves.at(*point), loaded.at(*point):
            np.testing.assert_equal((results.trials, results.seeds), (expected.trials, expected.seeds))
            assert untimed(results.summary) == untimed(expected.summary)
    assert repr(loaded) == repr(curves)
    assert "oracle *" in repr(curves)
    frame = loaded.to_frame().set_index(["axis", "value", "agent"])
    assert frame.loc[("Proposed.share", 0.5, "PTRSO"), "outage"] == expected.trials["PTRSO"]["outage"].mean()


def test_a_study_that_points_share_is_played_once(played):
    vary = {"snr_db": [0, 5], "n_jammers": [8], "sparse.seed": [1, 2]}
    ma_train.curves(["ula", "sparse"], vary=vary, **OPTIONS)
    assert played.count(("ula", 6)) == 2
    assert played.count(("sparse", 6)) == 4


def test_a_run_that_grows_plays_only_what_is_new(tmp_path, played):
    options = OPTIONS | {"trials": 24, "out": tmp_path}
    ma_train.curves({"Mine": Spread, "ptrso": "ptrso"}, vary={"snr_db": [0, 5, 10]}, **options)
    played.clear()
    agents = {"random": "random", "Mine": Spread, "PTRSO": "ptrso"}
    grown = ma_train.curves(agents, vary={"snr_db": [0, 5, 10]}, **options)
    # The user's agent is checked on one chunk's worth of trials in all.
    assert sorted(batch for batch in played if batch[1] > 1) == 3 * [("Spread", 8)] + 3 * [("random", 24)]
    played.clear()
    ma_train.curves(["ptrso"], vary={"snr_db": [5, 20]}, **options)
    assert [batch for batch in played if batch[1] > 1] == [("ptrso", 24)]
    assert ma_train.load_curves(tmp_path).vary == {"snr_db": [5, 20]}
    fresh = ma_train.curves(agents, vary={"snr_db": [5]}, **options | {"out": None})
    np.testing.assert_equal(grown.at("snr_db", 5).trials, fresh.at("snr_db", 5).trials)
    with pytest.raises(ValueError, match="trials was 24"):
        ma_train.curves(["ptrso"], vary={"snr_db": [5]}, **options | {"trials": 25})


def test_an_edited_agent_needs_another_label_and_an_edited_world_another_folder(tmp_path, monkeypatch):
    vary = {"scenario": [Scaled(1.0), MovingUser(), Scaled(2.0)]}
    first = ma_train.curves({"Mine": Spread}, vary=vary, out=tmp_path, **OPTIONS)
    monkeypatch.setattr(Spread, "extra", 1.0)
    with pytest.raises(ValueError, match="another label"):
        ma_train.curves({"Mine": Spread}, vary=vary, out=tmp_path, **OPTIONS)
    point = "scenario", Scaled(2.0)
    assert ma_train.load_curves(tmp_path).at(*point).summary == first.at(*point).summary
    second = ma_train.curves({"Mine 2": Spread}, vary=vary, out=tmp_path, **OPTIONS)
    assert (second.at(*point).trials["Mine 2"]["travel"] < first.at(*point).trials["Mine"]["travel"]).all()
    monkeypatch.setattr(Scaled, "boost", 2.0)
    with pytest.raises(ValueError, match="The environment"):
        ma_train.curves(["ula"], vary={"scenario": vary["scenario"][1:]}, out=tmp_path, **OPTIONS)


def test_an_edited_channel_file_is_never_mixed_with_its_old_trials(tmp_path):
    table = tmp_path / "paths.csv"
    text = (ROOT / "tests/samples/paths.csv").read_text("utf-8")
    options = OPTIONS | {"settings": SHORT | {"channels": table}, "vary": {"snr_db": [0]}}
    table.write_text(text, "utf-8")
    old = ma_train.curves(["ula"], out=tmp_path / "run", **options).at("snr_db", 0).trials["ula"]
    table.write_text(text.replace("10.5", "25"), "utf-8")
    with pytest.raises(ValueError, match="no longer gives"):
        ma_train.curves(["ula"], out=tmp_path / "run", **options)
    shutil.rmtree(tmp_path / "run/worlds")  # as for an edit to a scene that the check's few trials don't meet
    resumed, fresh = (ma_train.curves(["ula"], out=out, **options) for out in (tmp_path / "run", None))
    np.testing.assert_equal(resumed.at("snr_db", 0).trials, fresh.at("snr_db", 0).trials)
    assert not np.array_equal(old["final_sinr_db"], fresh.at("snr_db", 0).trials["ula"]["final_sinr_db"])


def test_an_agent_that_doesnt_fit_leaves_a_gap_that_the_caption_explains(tmp_path):
    agents = {"ppo-raw": "ppo-raw", "mine": eight_zeros}
    ma_train.curves(agents, vary={"n_antennas": [8, 4], "n_paths": [2]}, out=tmp_path, **OPTIONS)
    curves = ma_train.load_curves(tmp_path)
    for text in " ".join(repr(curves).split()), (tmp_path / "report.html").read_text("utf-8"):
        assert "ppo-raw has a gap at n_antennas=4." in text
        assert "mine has a gap at n_antennas=4. The function eight_zeros got" in text
    assert list(curves.at("n_paths", 2).trials) == ["mine"]
    assert "Left out: ppo-raw" in repr(curves.at("n_paths", 2))
    line = curves.plot("n_antennas").axes[0].lines[0]
    assert np.isnan(line.get_ydata()).tolist() == [True, False]
    with pytest.raises(ValueError, match="No agent fits"):
        curves.at("n_antennas", 4)


def test_the_achieved_sinrs_caption_names_the_agents_with_weights_of_their_own():
    agents = ["ula", "parametric"]
    curves = ma_train.curves(
        agents, vary={"path_angle_error_deg": [3]}, rank_by="final_achieved_sinr_db", **OPTIONS
    )
    assert "or the agent's own (parametric)" in " ".join(repr(curves).split())


def test_a_scenarios_argument_varies():
    settings = {"env": "MAAntiJamMobile-v0", **OPTIONS}
    curves = ma_train.curves(["random"], vary={"scenario.wavelengths": [0.2]}, **settings)
    expected = ma_train.benchmark(
        ["random"], **settings | {"settings": SHORT | {"scenario": MovingUser(0.2)}}
    )
    np.testing.assert_equal(curves.at("scenario.wavelengths", 0.2).trials, expected.trials)


def test_the_worst_rate_of_one_user_is_its_rate():
    curves = ma_train.curves(["ula"], vary={"n_users": [1, 2]}, **OPTIONS)
    worst = curves.plot("n_users", "final_min_rate").axes[0].lines[0].get_ydata()
    alone, pair = (curves.at("n_users", count).trials["ula"] for count in (1, 2))
    np.testing.assert_allclose(worst, [alone["final_sum_rate"].mean(), pair["final_min_rate"].mean()])


def test_the_settings_need_to_hold_only_at_the_points():
    curves = ma_train.curves(["ula"], vary={"n_antennas": [2, 3]}, **OPTIONS | {"settings": {"aperture": 1}})
    assert "(aperture=1.0)" in repr(curves)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"snr_db": [0], "n_antennas": [4, 40]}, "At n_antennas=40"),
        ({"snr_db": [0], "ptrso.max_iterations": [3, -1]}, "At ptrso.max_iterations=-1"),
        ({"snr_db": [0], "ptrso.iterations": [3]}, "Did you mean 'max_iterations'"),
        ({"snr": [0]}, "Did you mean 'snr_db'"),
        ({"PTRSO.max_iterations": [3]}, "Unknown agent in vary"),
        ({"made.share": [3]}, "made already"),
        ({"snr_db": 10}, "a list of values"),
        ({"symbols": "qpsk"}, "a list of values"),
        ({"snr_db": []}, "no values"),
        ({"snr_db": [0, float("nan")]}, "At snr_db=NaN"),
        ({"snr_db": [5, 5.0]}, "the same settings"),
        ({}, "must be a dict"),
        ({"scenario.speed": [1]}, "no scenario"),
        ({"scenario": [Scaled(np.ones(8)), Scaled(np.zeros(8))]}, "spelled alike"),
        ({"n_antennas": [4, 5]}, "must return actions"),
    ],
)
def test_a_bad_point_is_refused_before_any_trial(vary, message, tmp_path, played):
    with pytest.raises(ValueError, match=message):
        ma_train.curves({"ptrso": "ptrso", "made": eight_zeros}, vary=vary, out=tmp_path / "run", **OPTIONS)
    assert not played
    assert not (tmp_path / "run").exists()


def test_the_oracles_trials_come_from_the_cache(played):
    options = OPTIONS | {"vary": {"snr_db": [3]}, "parameters": {"oracle": {"starts": 16}}}
    first, second = (ma_train.curves(["oracle"], **options).at("snr_db", 3) for _ in range(2))
    assert played.count(("oracle", 6)) == 1
    assert second.summary == first.summary | {"versions": second.summary["versions"]}


@pytest.mark.figures
def test_the_command_draws_a_users_class_beside_ours_and_repeats_from_its_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own_method.py").write_text(
        f"import ma_agents\nimport numpy as np\n{inspect.getsource(Spread)}"
    )
    flags = ["--agents", "<b>$1$=own_method:Spread,ula", "--trials", "3", "--set", "n_blocks=2"]
    flags += ["--vary", "snr_db=-10,[0,5]", "--workers", "1"]
    assert main(["curves", *flags, "--out", "a"]) == 0
    assert "final_sinr_db against snr_db" in capsys.readouterr().out
    curves = ma_train.load_curves("a")
    assert curves.vary == {"snr_db": [-10, [0, 5]]}
    with open("a/final_sinr_db_vs_snr_db.csv", encoding="utf-8") as file:
        first = next(csv.DictReader(file))
    estimate = curves.at("snr_db", -10).summary["agents"]["<b>$1$"]["final_sinr_db"]
    assert float(first["ci95_high"]) == estimate["mean"] + estimate["ci95"]
    page = (tmp_path / "a/report.html").read_text("utf-8")
    assert "<b>" not in page
    assert page.count("<figure>") == len(list(tmp_path.glob("a/*.pdf"))) == 7

    monkeypatch.setattr("ma_train._curves.curves_results.write_curves_page", lambda *_: None)
    assert main(["curves", "--config", "a/run.json", "--workers", "1", "--out", "b"]) == 0
    np.testing.assert_equal(
        ma_train.load_curves("b").at("snr_db", (0, 5)).trials, curves.at("snr_db", [0, 5]).trials
    )


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["snr_db"],
        ["snr_db=0,"],
        ["snr_db=[0,5,10]"],
        ["snr_db=0", "snr_db=1"],
        ["snr_db=0:10:5"],
        ["snr_db=0:0:5"],
        ["snr_db=0:1e-9:5"],
        ["trials=2,3"],
    ],
)
def test_a_mistake_in_vary_gets_one_line(flags, tmp_path, capsys):
    words = [word for flag in flags for word in ("--vary", flag)]
    assert main(["curves", "--agents", "ula", *words, "--out", str(tmp_path / "run")]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_stored_sample_opens_and_damage_is_named(tmp_path):
    sample = ROOT / "tests/samples/curves-v1"
    stored = ma_train.load_curves(sample)
    assert stored.vary == {"n_antennas": [4, 8]}
    assert "ppo-raw has a gap" in repr(stored)
    assert stored.at("n_antennas", 8).plot_beampatterns().axes
    with pytest.raises(ValueError, match="load_curves"):
        ma_train.load_results(sample)
    index = (sample / "curves.json").read_text("utf-8")
    for number, text in enumerate([index[:-9], index.replace('"missed"', '"lost"')]):
        folder = shutil.copytree(sample, tmp_path / str(number))
        (folder / "curves.json").write_text(text)
        with pytest.raises(ValueError, match=r"cut short|altered"):
            ma_train.load_curves(folder)


def test_the_stored_sample_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/curves-v1", tmp_path / "run")
    agents = {"mine": Spread, "ppo-raw": "ppo-raw"}
    chunks = set(folder.glob("chunks/*"))
    ma_train.curves(agents, vary={"n_antennas": [4, 8]}, out=folder, **OPTIONS)
    assert set(folder.glob("chunks/*")) == chunks


def test_a_changed_agent_is_replayed_under_its_label_and_alone(tmp_path, monkeypatch, played):
    agents = {"Mine": Spread, "Other": eight_zeros, "ula": "ula"}
    options = OPTIONS | {"vary": {"snr_db": [0, 5]}}
    ma_train.curves(agents, out=tmp_path, **options)
    monkeypatch.setattr(Spread, "extra", 1.0)
    with pytest.raises(ValueError, match="--replay LABEL"):
        ma_train.curves(agents, out=tmp_path, **options)
    before = {path: path.read_bytes() for path in tmp_path.glob("chunks/*")}
    replayed = ma_train.curves(agents, out=tmp_path, replay=["Mine"], **options | {"vary": {"snr_db": [0]}})
    assert sum(path.read_bytes() != content for path, content in before.items()) == 1
    assert played.count(("ula", 6)) == 2
    fresh = ma_train.benchmark(agents, **OPTIONS | {"settings": SHORT | {"snr_db": 0}})
    np.testing.assert_equal(replayed.at("snr_db", 0).trials, fresh.trials)
    with pytest.raises(ValueError, match="--replay LABEL"):  # the other point still has the old trials
        ma_train.curves(agents, out=tmp_path, **options)
    for replay, message in ("mine", "Did you mean 'Mine'"), (["ula"], "built in"), (True, "list of labels"):
        with pytest.raises(ValueError, match=message):
            ma_train.curves(agents, out=tmp_path, replay=replay, **options)


def test_another_run_removes_our_stale_files_and_none_of_the_users(tmp_path):
    def files(folder):
        paths = [path.relative_to(folder) for path in folder.rglob("*")]
        return {path.as_posix() for path in paths if path.parts[0] != "chunks"}

    run = tmp_path / "run"
    ma_train.curves({"Old": "ula"}, vary={"snr_db": [0, 5], "n_paths": [2]}, out=run, export=True, **OPTIONS)
    users = {"mine.csv", "points/snr_db=5/table.tex", "points/snr_db=5/notes.txt"}
    for name in users:
        (run / name).write_text("edited")
    for out in run, tmp_path / "fresh":
        ma_train.curves({"New": "ula"}, vary={"snr_db": [0]}, out=out, export=True, **OPTIONS)
    assert files(run) == files(tmp_path / "fresh") | users | {"points/snr_db=5"}
    assert len(list(run.glob("chunks/*"))) == 3


def test_a_scenarios_fixed_arguments_can_be_set_and_stand_in_the_caption(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two_arguments.py").write_text(
        "import ma_gym\nclass Two(ma_gym.Scenario):\n def __init__(self, p=1, q=1): self.p, self.q = p, q\n"
        " def draw(self, channel, random): return channel"
    )
    flags = [
        "--agents",
        "ula",
        "--trials",
        "2",
        "--workers",
        "1",
        "--set",
        "n_blocks=1",
        "--set",
        "scenario.q=3",
    ]
    assert main(["curves", *flags, "--set", "scenario=two_arguments:Two", "--vary", "scenario.p=0:1"]) == 0
    assert "scenario=two_arguments:Two(q=3))" in capsys.readouterr().out
    assert main(["benchmark", *flags]) == 2
    assert "no scenario" in capsys.readouterr().err


def test_vary_takes_matlabs_ranges():
    flags = [
        "snr_db=-10:5:10",
        "a.b=[0:0.1:0.3]",
        "n_antennas=2:4,8",
        "jsr_db=9:-4:0",
        "n_blocks=1e3:1e3:2e3",
    ]
    expected = [[-10, -5, 0, 5, 10], [0, 0.1, 0.2, 0.3], [2, 3, 4, 8], [9, 5, 1], [1000, 2000]]
    assert list(parse_axes(flags).values()) == expected


BUGS = """import numpy as np, ma_agents
class Index(ma_agents.Agent):
    def choose(self, seen, block, memory): return seen.positions[:, 99]
class EightOnly(ma_agents.Agent):
    def choose(self, seen, block, memory): return np.stack([seen.positions[0], np.arange(8)])[1]
class Unmade(ma_agents.Agent):
    def __init__(self, receiver): 1 / 0
class Lacking(ma_agents.Agent): pass
"""


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Index", "IndexError in own_bugs.py, line 3: index 99"),
        ("EightOnly", "ValueError in own_bugs.py, line 5: all input arrays"),
        ("Unmade", "ZeroDivisionError in own_bugs.py, line 7"),
        ("Lacking", "NotImplementedError: Lacking must define choose"),
    ],
)
def test_an_error_in_a_users_agent_gets_one_line_with_its_place(
    name, expected, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own_bugs.py").write_text(BUGS)
    for command in ["benchmark", "--set", "n_antennas=4"], ["curves", "--vary", "n_antennas=4"]:
        assert main([*command, "--agents", f"own_bugs:{name}", "--trials", "2", "--workers", "1"]) == 2
        assert (
            capsys.readouterr()
            .err.splitlines()[-1]
            .startswith(f"ma-gym: error: own_bugs:{name} raised {expected}")
        )


def test_a_bug_at_one_point_is_warned_of_and_python_keeps_the_errors_type(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own_bugs.py").write_text(BUGS)
    with pytest.warns(UserWarning, match="left out at n_antennas=4, .* in own_bugs.py, line 5"):
        curves = ma_train.curves(["own_bugs:EightOnly"], vary={"n_antennas": [4, 8]}, **OPTIONS)
    caption = " ".join(repr(curves).split())
    assert "gap at n_antennas=4. own_bugs:EightOnly raised ValueError in own_bugs.py, line 5" in caption
    assert "no wrapper" not in caption
    with pytest.raises(IndexError):
        ma_train.benchmark(["own_bugs:Index"], **OPTIONS)


def test_figures_name_the_sum_rate_and_the_sinr_and_the_ula_keeps_its_look():
    looks = set()
    for agents, label in (["ula"], "ula"), ({"a": "random", "FPA": "ula"}, "FPA"):
        curves = ma_train.curves(agents, vary={"n_users": [1, 2]}, **OPTIONS)
        panel = curves.plot("n_users", "final_sum_rate", agents=[label]).axes[0]
        looks.add((panel.lines[0].get_color(), panel.lines[0].get_marker()))
    assert len(looks) == 1
    assert panel.get_ylabel() == "Sum rate (bit/s/Hz)"
    alone = curves.at("n_users", 1)
    assert alone.plot_cdf("final_sum_rate").axes[0].get_xlabel() == "Rate (bit/s/Hz)"
    assert alone.plot_beampatterns(agents=["FPA"]).axes[0].get_title("left").startswith("(a) FPA: SINR ")
