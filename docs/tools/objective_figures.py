"""Draws the figures of objectives.md, by running that page's own code on more trials.

Run: python docs/tools/objective_figures.py
"""

import contextlib
import re
from pathlib import Path

DOCS = Path(__file__).absolute().parents[1]
TRIALS = 200

if __name__ == "__main__":
    page = (DOCS / "objectives.md").read_text("utf-8")
    names = {"__name__": "page"}
    with contextlib.chdir(DOCS / "figures"):
        for code in re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
            exec(re.sub(r"^TRIALS = \d+", f"TRIALS = {TRIALS}", code, flags=re.MULTILINE), names)
            if "ma_train.curves" in code:
                print(names["curves"])
