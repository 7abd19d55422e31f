"""Trains every algorithm on a simulated accelerator, and holds the weights equal to the CPU's.

The device "sim" keeps its tensors in the host's memory. As a GPU does, it refuses an operation that mixes them with the
CPU's, and NumPy can't read them. It tells nothing of a real device's kernels or speed. It is built on torch's
experimental interface for devices in Python, as of torch 2.13.
"""

import functools
import tempfile
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
import torch
from common import header, row
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

import ma_train
from ma_agents.sb3 import AntennaPolicy
from ma_train._learning import devices
from ma_train._learning.algorithms import ALGORITHMS

aten = torch.ops.aten
# A GPU takes the CPU's tensors as the source of a copy, and as indices.
MAY_MIX = (aten.copy_.default, aten.index.Tensor, aten.index_put_.default, aten._index_put_impl_.default)
TINY_RUN = {"n_envs": 4, "stages": 1, "evaluation_trials": 2, "variety": 0}
TINY_CLONING = {"dagger_episodes": 4, "dagger_rounds": 2, "clone_epochs": 1}
STEPS_A_TURN = 160
MOST_DIFFERENCE = 1e-6


class Simulated(torch.Tensor):
    """A tensor on the device "sim"."""

    held: torch.Tensor
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held: torch.Tensor) -> "Simulated":
        tensor = torch.Tensor._make_wrapper_subclass(
            cls, held.shape, held.stride(), held.storage_offset(), dtype=held.dtype, device="sim:0"
        )
        tensor.held = held.resolve_conj().resolve_neg()
        return tensor

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.held.__reduce_ex__(protocol)

    @classmethod
    def __torch_dispatch__(cls, operation: Any, types: Any, arguments: Any = (), keywords: Any = None) -> Any:
        return simulate(operation, *arguments, **(keywords or {}))


def simulate(operation: Any, /, *arguments: Any, **keywords: Any) -> Any:
    for each in tree_leaves((arguments, keywords)):
        is_hosts_array = isinstance(each, torch.Tensor) and each.is_cpu and each.ndim > 0
        if is_hosts_array and operation not in MAY_MIX:
            raise RuntimeError(f"{operation} got tensors on two devices.")
    held_arguments, held_keywords = tree_map_only(Simulated, lambda each: each.held, (arguments, keywords))
    if "device" in keywords:
        held_keywords["device"] = devices.CPU
    result = operation(*held_arguments, **held_keywords)
    if keywords.get("device") == devices.CPU:
        return result
    if operation._schema.is_mutable and isinstance(result, torch.Tensor):
        return keywords.get("out", arguments[0])
    return tree_map_only(torch.Tensor, Simulated, result)


def copy_from(source: torch.Tensor, target: torch.Tensor, non_blocking: bool = False) -> torch.Tensor:
    return simulate(aten.copy_.default, target, source)


def plain_lstm(lstm: torch.nn.LSTM, inputs: torch.Tensor, state: Any) -> Any:
    """One layer's forward pass. Off the CPU torch calls a fused cell, which the CPU can't stand in for."""
    hidden, cell = (each[0] for each in state)
    outputs = []
    for step in inputs:
        gates = step @ lstm.weight_ih_l0.T + lstm.bias_ih_l0 + hidden @ lstm.weight_hh_l0.T + lstm.bias_hh_l0
        input_gate, forget_gate, candidate, output_gate = gates.chunk(4, dim=1)
        cell = forget_gate.sigmoid() * cell + input_gate.sigmoid() * candidate.tanh()
        hidden = output_gate.sigmoid() * cell.tanh()
        outputs.append(hidden)
    return torch.stack(outputs), (hidden[None], cell[None])


def register_device() -> torch.library.Library:
    """The device lasts as long as the result."""
    _setup_privateuseone_for_python_backend("sim")
    torch.__future__.set_swap_module_params_on_conversion(True)  # so that an optimiser keeps its parameters
    torch.autograd.set_multithreading_enabled(False)
    library = torch.library.Library("aten", "IMPL")
    for factory in aten.empty.memory_format, aten.empty_strided.default:
        library.impl(factory, functools.partial(simulate, factory), "PrivateUse1")
    library.impl("_copy_from", copy_from, "PrivateUse1")
    return library


def trained_weights(algorithm: str, turns: list[str]) -> np.ndarray:
    """Of a run that is resumed on each of these devices in turn."""
    clones = algorithm in ("ppo-imitation", "ppo-frontier")
    with tempfile.TemporaryDirectory() as folder:
        for turn, device in enumerate(turns, start=1):
            ma_train.train(
                algorithm,
                folder,
                steps=turn * STEPS_A_TURN,
                env="MAAntiJamEasy-v0",
                hyperparameters=TINY_RUN | TINY_CLONING if clones else TINY_RUN,
                expert="ptrso" if clones else None,
                device=device,
            )
        with np.load(Path(folder) / "policy.npz") as stored:
            return np.concatenate([each.ravel() for each in stored.values() if each.dtype == np.float32])


def antenna_policy_weights(device: str) -> np.ndarray:
    env = gym.make("MAAntiJamUplink-v0")
    model = PPO(AntennaPolicy, env, n_steps=16, batch_size=16, n_epochs=2, seed=0, device=device)
    return model.learn(32).policy.parameters_to_vector()


def recurrent_policy_weights(device: str) -> np.ndarray:
    env = gym.make("MAFrontierFew-v0")
    options = {"n_steps": 24, "batch_size": 12, "n_epochs": 1, "policy_kwargs": {"memory": True}}
    return (
        RecurrentPPO(AntennaPolicy, env, seed=0, device=device, **options)
        .learn(24)
        .policy.parameters_to_vector()
    )


def compare(name: str, simulated: np.ndarray, on_cpu: np.ndarray) -> None:
    difference = np.abs(simulated - on_cpu).max()
    row(name, f"{difference:.1g}")
    assert difference < MOST_DIFFERENCE


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # of runs that are too short to learn
    kept_library = register_device()
    header("What is trained", "Largest difference in a weight")
    compare("AntennaPolicy", antenna_policy_weights("sim"), antenna_policy_weights("cpu"))
    compare("AntennaPolicy with a memory", recurrent_policy_weights("sim"), recurrent_policy_weights("cpu"))
    with (
        mock.patch.object(devices, "_accelerators", return_value=[torch.device("sim", 0)]),
        mock.patch.object(torch.nn.LSTM, "forward", plain_lstm),
        mock.patch.object(torch.nn.LSTM, "_init_flat_weights"),  # whose weak references would bar a swap
    ):
        for name in ALGORITHMS:
            compare(name, trained_weights(name, ["sim", "cpu", "sim"]), trained_weights(name, ["cpu"] * 3))
