import dataclasses
import importlib
import json
import pydoc
import re
import runpy
import shlex
import sys

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import ma_agents
import ma_gym
import ma_train
from ma_train._cli.arguments import build_parser
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def short_training(monkeypatch):
    """The pages and the tour train for a minute or more."""
    learn = PPO.learn

    def learn_briefly(model, steps, *rest, **options):
        return learn(model, min(steps, 640), *rest, **options)

    monkeypatch.setattr(PPO, "learn", learn_briefly)


@pytest.fixture
def tables(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    return importlib.import_module("tables")


@pytest.mark.usefixtures("short_training")
def test_the_tour_runs_to_a_scored_policy():
    names = {}
    for cell in json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert list(names["results"].to_frame().index[:2]) == ["oracle", "ppo-antenna"]


def test_the_generated_tables_are_up_to_date(tables):
    assert list(tables.stale_pages()) == [], "Run python docs/tools/tables.py"


def test_make_run_plays_the_agents_and_trials_of_the_readmes_table(tables):
    (command,) = re.findall(r"ma-gym (benchmark .*)", (ROOT / "Makefile").read_text("utf-8"))
    flags = build_parser().parse_args(command.split())
    assert list(flags.agents) == list(tables.README_AGENTS)
    assert flags.trials == int(tables.lines_of("rail")["MAAntiJam-v0"]["ptrso"]["trials"])


def test_the_readmes_code_fits_without_scrolling():
    blocks = re.findall(
        r"^```\w*\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL | re.MULTILINE
    )
    assert max(map(len, "".join(blocks).splitlines())) <= 70


def test_each_id_has_a_page_with_its_spaces_and_scores(tables):
    assert sorted(tables.id_pages.DESCRIPTIONS) == sorted(ma_gym.ENV_IDS)
    for env in ma_gym.ENV_IDS:
        page = tables.id_pages.page(env)
        assert str(gym.make(env).observation_space.shape) in page
        for agent in {*ma_agents.NAMES} - {*ma_agents.LEARNED} | {"ppo-antenna", "ppo-frontier"}:
            assert f"| `{agent}`" in page, "Run python benchmarks/scoreboard.py suites"


@pytest.mark.parametrize("suite", ["rail", "frontier"])
def test_the_stored_gains_of_ptrso_are_what_it_gains_today(tables, suite):
    env = {"rail": "MAAntiJam-v0", "frontier": "MAFrontierFew-v0"}[suite]
    stored = tables.lines_of(suite)[env]["ptrso"]
    options = {"trials": int(stored["trials"]), "tuned": suite == "frontier", "workers": 1}
    gains = ma_train.benchmark(["ptrso"], env=env, **options).trials["ptrso"]["mean_gain_db"]
    assert gains.mean() == pytest.approx(float(stored["mean_gain_db"]), abs=float(stored["mean_gain_ci95"]))


def test_help_and_the_command_line_explain_each_keyword_alike(capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args(["benchmark", "--help"])
    for text in capsys.readouterr().out, pydoc.render_doc(ma_gym.Config).replace("|", " "):
        for field in dataclasses.fields(ma_gym.Config):
            assert f"{field.name}: {field.metadata['meaning']}" in " ".join(text.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.usefixtures("short_training")
def test_a_pages_code_runs_its_commands_parse_and_its_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    names = {"__name__": "page"}
    for elsewhere, language, code in re.findall(
        r"^(<!-- needs \w+ -->\n+)?```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE
    ):
        if elsewhere:
            continue  # tests/ecosystem runs it
        if language == "csv":
            (tmp_path / "paths.csv").write_text(code)
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for command in re.findall(r"^ma-gym (.*)", code.replace("\\\n", ""), re.MULTILINE):
                build_parser().parse_args(shlex.split(command, comments=True))
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for name, link in re.findall(r"\[`(\w+)`\]\(([^)#]+\.py)\)", text):
        assert re.search(rf"^ *(def|class) {name}\b", (page.parent / link).read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize("page", ["model.md", "pilots.md"])
def test_each_equation_of_the_model_links_to_its_function(page):
    text = (ROOT / "docs" / page).read_text("utf-8")
    followers = re.findall(r"^```math\n.*\n```\n\n(.*)", text, re.MULTILINE)
    assert len(followers) == text.count("```math") > 0
    assert all(re.match(r"\[`\w+`\]\(\S+\.py\)", line) for line in followers)


# tests/ecosystem runs the one in JAX, for long enough to learn.
EXAMPLES = [script for script in sorted((ROOT / "examples").glob("*.py")) if script.name != "ppo_in_jax.py"]


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_examples_run(script, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "100"])
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert " dB" in capsys.readouterr().out
