"""It compiles and trains for too long to be in `make test`."""

import runpy
import sys

from support import ROOT


def test_the_example_learns_on_each_seed(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["ppo_in_jax.py", "60000"])
    runpy.run_path(str(ROOT / "examples/ppo_in_jax.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.strip().startswith("seed")]
    assert len(rows) == 4
    assert min(float(row[2]) for row in rows) > 1
