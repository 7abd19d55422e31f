"""Holds the suite's statistics to rliable's (Agarwal et al., 2021), and measures how often its interval covers.

It needs `pip install rliable "pandas<3"`. rliable draws seeds again and not trials, so here each score is exact.
"""

import numpy as np
from common import header, row, run_sections

from ma_train._suite import scores


def ours(table: np.ndarray, shared: bool) -> tuple[dict, dict]:
    """For (seeds, tasks)."""
    drawn = scores.resample_seeds([np.tile(task, (1 + scores.REPLICATES, 1)) for task in table.T], shared)
    return scores.with_interval("iqm", scores.interquartile_mean(drawn), 2), scores.with_interval(
        "share", scores.profile(drawn), 2
    )


def agreement() -> None:
    from rliable import library, metrics

    generator = np.random.default_rng(0)
    header("Seeds", "Tasks", "Our IQM", "rliable's", "Largest gap in the profile", "In its band")
    for seeds, tasks in (3, 8), (10, 8), (5, 3):
        table = generator.uniform(0.1, 0.8, tasks) + 0.1 * generator.normal(size=(seeds, tasks))
        iqm, profile = ours(table, shared=False)
        point, ends = library.get_interval_estimates(
            {"x": table}, lambda x: np.array([metrics.aggregate_iqm(x)]), reps=5000
        )
        shares, band = library.create_performance_profile({"x": table}, scores.THRESHOLDS, reps=2000)
        row(
            seeds,
            tasks,
            "{iqm:.4f} ({low:.4f} to {high:.4f})".format(**iqm),
            f"{point['x'][0]:.4f} ({ends['x'][0, 0]:.4f} to {ends['x'][1, 0]:.4f})",
            f"{np.abs(shares['x'] - profile['share']).max():.1e}",
            f"{np.abs(band['x'] - [profile['low'], profile['high']]).max():.3f}",
        )


def coverage() -> None:
    """Where all the variance comes from the seeds, which is the worst case."""
    generator = np.random.default_rng(0)
    means = np.linspace(0.2, 0.9, 8)
    truth = scores.interquartile_mean(list((means + 0.03 * generator.normal(size=(10**5, 8))).T[:, None]))[0]
    header("Seeds", "Policies for each task", "One policy for all, as good or bad on each")
    for seeds in 3, 5, 10:
        cells = []
        for shared in False, True:
            tables = means + 0.03 * generator.normal(size=(400, seeds, 1 if shared else 8))
            drawn = (
                scores.resample_seeds([np.tile(task, (501, 1)) for task in table.T], shared)
                for table in tables
            )
            ends = (scores.with_interval("iqm", scores.interquartile_mean(each), 2) for each in drawn)
            cells.append(f"{np.mean([each['low'] < truth < each['high'] for each in ends]):.0%}")
        row(seeds, *cells)


if __name__ == "__main__":
    run_sections([agreement, coverage])
