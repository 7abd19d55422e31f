"""Each trial's channel and layouts as files for MATLAB and NumPy. docs/export.md describes their arrays."""

from importlib import resources
from pathlib import Path

import numpy as np
from scipy.io import savemat

from ma_gym import Config
from ma_gym._model.config import geometry_of, most_jammers
from ma_gym._support.checks import one_of
from ma_gym._support.files import PathLike, atomic_write, write_arrays, write_text
from ma_train._files import file_names
from ma_train._measures.arrays import EXPORT, Measures, group_of
from ma_train._pipeline.experiment import Outcome

_FORMAT = "ma-antijam-gym export"
_VERSION = 1
_FORMULA = "final_sinr_db.m"
_MOST_BYTES = 2**31  # of one array in a MAT-file of version 5, which every MATLAB and Octave reads
_BYTES_A_PAIR = 16  # a complex gain, or a direction on a plane


def _bytes_a_trial(config: Config) -> int:
    """In the largest of the arrays."""
    paths = max(config.n_users * config.n_paths, most_jammers(config) * config.n_jammer_paths)
    return max(config.n_blocks * config.ula.nbytes, paths * _BYTES_A_PAIR)


def check_export(export: object, out: PathLike | None, configs: list[Config], trials: int) -> bool:
    """A command's `export`, refused now if its files could not be written later."""
    if not one_of("export", export, (False, True)):
        return False
    if out is None:
        raise ValueError("export writes files into the run's folder. Name one, as in out='results/mine'.")
    most_trials = (_MOST_BYTES - 1) // max(map(_bytes_a_trial, configs))
    if trials > most_trials:
        raise ValueError(f"A MAT-file holds {most_trials:,} of these trials at most. Export fewer.")
    return True


def _by_agent(outcome: Outcome) -> list[tuple[str, Measures]]:
    """Each agent's name and exported arrays. A row of training seeds has one entry for each seed."""
    agents = []
    for label, measures in outcome.measures.items():
        arrays = group_of(EXPORT, measures)
        row = outcome.comparison.lineup[label]
        if not isinstance(row, list):
            agents.append((label, arrays))
            continue
        for seed in range(len(row)):
            agents.append((f"{label}-seed{seed}", {name: values[seed] for name, values in arrays.items()}))
    return agents


def write_export(folder: Path, outcome: Outcome) -> None:
    """Write a .mat and an .npz file for each agent into the folder's export/, with the formula beside them."""
    folder = folder / "export"
    config = outcome.comparison.world.config
    agents = _by_agent(outcome)
    for name, (agent, arrays) in zip(file_names([agent for agent, _ in agents]), agents, strict=True):
        content = arrays | {
            "positions": arrays["positions_by_block"][:, -1],
            "final_sinr_db": arrays["sinr_db_by_block"][:, -1],
            "n_users": np.array(config.n_users),
            "n_axes": np.array(geometry_of(config).axes),
            "objective": np.array(config.objective),
            "agent": np.array(agent),
            "format": np.array(_FORMAT),
            "format_version": np.array(_VERSION),
        }
        write_arrays(folder / f"{name}.npz", content)
        with atomic_write(folder / f"{name}.mat", binary=True) as file:
            savemat(file, content, oned_as="column")
    write_text(folder / _FORMULA, resources.files(__package__).joinpath(_FORMULA).read_text("utf-8"))
