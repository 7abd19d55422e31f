"""Timing and printing for the scripts in this folder."""

import sys
import time
from collections.abc import Callable, Iterable
from typing import Any


def seconds_each(*calls: Callable[[], Any], number: int = 1, repeats: int = 7) -> list[float]:
    """The least time of each call, after a warm-up. The calls take turns, so that noise hits them alike."""
    best = [float("inf")] * len(calls)
    for repeat in range(repeats + 1):
        for index, call in enumerate(calls):
            began = time.perf_counter()
            for _ in range(number):
                call()
            if repeat:
                best[index] = min(best[index], (time.perf_counter() - began) / number)
    return best


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: Any) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def gain(value: dict[str, float]) -> str:
    return f"{round(value['mean'], 2) + 0.0:.2f} ± {value['ci95']:.2f}"


def run_sections(sections: Iterable[Callable[[], None]]) -> None:
    """Run the sections named on the command line, or all of them."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        raise SystemExit(f"Unknown section {', '.join(unknown)}. Choose from: {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
