import dataclasses
import json
import pydoc
import re
import runpy
import shlex
import sys

import pytest
from stable_baselines3 import PPO

import ma_gym
from ma_train._cli.arguments import build_parser
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def short_training(monkeypatch):
    """The README and the tour train for minutes. benchmarks/scoreboard.py runs the README's in full."""
    learn = PPO.learn
    monkeypatch.setattr(PPO, "learn", lambda model, steps, *rest: learn(model, min(steps, 640), *rest))


@pytest.mark.usefixtures("short_training")
def test_the_tour_runs_to_a_scored_policy():
    names = {}
    for cell in json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert list(names["results"].to_frame().index[:2]) == ["oracle", "ppo-antenna"]


def test_help_the_command_line_and_the_docs_explain_each_keyword_alike(capsys):
    hooks = runpy.run_path(str(ROOT / "docs/hooks.py"))
    assert hooks["keyword_table"]() in (ROOT / "docs/environment.md").read_text("utf-8"), (
        "Run python docs/hooks.py"
    )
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
            for command in re.findall(r"^ma-gym (.*)", code, re.MULTILINE):
                build_parser().parse_args(shlex.split(command, comments=True))
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for name, link in re.findall(r"\[`(\w+)`\]\(([^)#]+\.py)\)", text):
        assert re.search(rf"^ *(def|class) {name}\b", (page.parent / link).read_text("utf-8"), re.MULTILINE)


def test_each_equation_of_the_model_links_to_its_function():
    text = (ROOT / "docs/model.md").read_text("utf-8")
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
