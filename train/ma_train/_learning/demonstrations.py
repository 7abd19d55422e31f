"""An expert's episodes as arrays, and how they are read from a Minari dataset."""

from typing import NamedTuple

import numpy as np

from ma_gym import Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._support.checks import missing_extra
from ma_train._scoring.tape import RANDOM_KEY
from ma_train._worlds.environments import make_single

PREFIX = "minari:"


class Demonstrations(NamedTuple):
    """B whole episodes of T steps."""

    observations: np.ndarray  # (T, B, size): before each step
    actions: np.ndarray  # (T, B, action size): the expert's there, within ±1
    is_labelled: np.ndarray  # (T, B): False where the action is not the expert's


def is_dataset(expert: str) -> bool:
    return expert.startswith(PREFIX)


def _check_receiver(name: str, recorded: Receiver, wanted: Receiver) -> None:
    """Observations and actions are shares of the receiver's sizes, so under another they would be misread."""
    own = vars(wanted)
    differing = [f"{key}={value}" for key, value in vars(recorded).items() if own[key] != value]
    if differing:
        raise ValueError(
            f"{name} was recorded with {', '.join(differing)}, and this run has other values. Train with the "
            "dataset's --env and --set."
        )


def read_dataset(name: str, receiver: Receiver) -> Demonstrations:
    """The episodes of minari:ID, from Minari's store. It refuses a dataset of another receiver."""
    try:
        import minari
    except ImportError as error:
        raise missing_extra("Cloning a dataset", "datasets") from error
    try:
        dataset = minari.load_dataset(name.removeprefix(PREFIX))
        episodes = list(dataset.iterate_episodes())
    except FileNotFoundError as error:
        raise ValueError(
            f"Minari's store has no dataset {name.removeprefix(PREFIX)!r}. Record it with `ma-gym dataset`, or set "
            "MINARI_DATASETS_PATH to the folder that was given as its --out."
        ) from error
    except (OSError, KeyError, ValueError) as error:
        raise ValueError(f"{name} is damaged ({error}). Restore it or record it again.") from error
    if dataset.env_spec is None or not episodes:
        raise ValueError(
            f"{name} holds no episode, or doesn't name its environment. Record it with `ma-gym dataset`."
        )

    _check_receiver(name, receiver_of(make_single(dataset.env_spec, {})), receiver)
    if (
        dataset.observation_space != receiver.observation_space
        or dataset.action_space != receiver.action_space
    ):
        raise ValueError(
            f"{name} was recorded through wrappers. Cloning needs the bare observations and actions."
        )
    if any(len(episode) != receiver.n_blocks for episode in episodes):
        raise ValueError(
            f"Some episodes of {name} don't last {receiver.n_blocks} steps. Cloning needs whole ones."
        )

    never_random = np.zeros(receiver.n_blocks + 1, np.bool_)
    was_random = np.stack(
        [(episode.infos or {}).get(RANDOM_KEY, never_random) for episode in episodes], axis=1
    )
    if was_random[1:].all():
        raise ValueError(
            f"Every move of {name} is random, so there is nothing to clone. Record it with a lower share."
        )
    return Demonstrations(
        observations=np.stack([episode.observations[:-1] for episode in episodes], axis=1),
        actions=np.stack([episode.actions for episode in episodes], axis=1).clip(-1, 1),
        is_labelled=~was_random[1:].astype(np.bool_),
    )
