"""How the layout head copies an expert: by the likelihood of the choices that lead to the expert's layouts."""

import numpy as np
import torch

import ma_gym
from ma_agents._learned.antenna.layout.labels import labels_for
from ma_gym import Receiver
from ma_gym._model.motor import moved_layouts
from ma_train._learning.demonstrations import Demonstrations
from ma_train._learning.learner import CLONING_BATCH_SIZE

from .actor import NamedInputs
from .layout import LayoutActor

# The inputs of every turn take a hundred times the room of the observations. So they are made again in each pass, for
# so many episodes at a time.
_EPISODES_AT_ONCE = 128


def _examples(actor: LayoutActor, receiver: Receiver, episodes: Demonstrations) -> NamedInputs:
    """The inputs in each labelled step, and its labels under "labels". The memory then learns from these episodes."""
    played = actor.start(receiver)
    by_block = []
    for block, (observations, actions, is_labelled) in enumerate(zip(*episodes, strict=True)):
        inputs = played.observe(ma_gym.decode(observations, receiver), block)
        positions = played.draft.positions
        layouts = moved_layouts(positions, actions.astype(np.float64), receiver)
        inputs["labels"] = labels_for(played.view, positions, layouts, actor.max_moves)
        played.draft.follow(inputs["labels"])
        by_block.append({name: values[is_labelled] for name, values in inputs.items()})
    actor.learn_to_predict(played.blocks, learning_rate_share=1.0)
    return {name: actor.as_tensor(np.concatenate([each[name] for each in by_block])) for name in by_block[0]}


def fit_head(
    actor: LayoutActor,
    optimizer: torch.optim.Optimizer,
    demonstrations: list[Demonstrations],
    receiver: Receiver,
    n_epochs: int,
) -> None:
    every = Demonstrations(*(np.concatenate(arrays, axis=1) for arrays in zip(*demonstrations, strict=True)))
    n_episodes = every.actions.shape[1]
    for _ in range(n_epochs):
        for rows in torch.randperm(n_episodes).split(_EPISODES_AT_ONCE):
            examples = _examples(actor, receiver, Demonstrations(*(each[:, rows.numpy()] for each in every)))
            order = torch.randperm(len(examples["labels"])).to(examples["labels"].device)
            for first in range(0, len(order), CLONING_BATCH_SIZE):
                batch = {
                    name: values[order[first : first + CLONING_BATCH_SIZE]]
                    for name, values in examples.items()
                }
                log_prob, _, _ = actor.evaluate(batch, batch["labels"])
                optimizer.zero_grad()
                (-log_prob.mean()).backward()
                optimizer.step()
