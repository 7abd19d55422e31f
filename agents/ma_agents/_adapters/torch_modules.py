"""Calls a user's torch module on NumPy arrays. Only a process that has met one imports this file."""

import contextlib
import itertools
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_leaves, tree_map

from ma_gym._simd.threads import one_torch_thread

_BATCH_NORM_TRAINING = 5  # the place of `training` among the arguments of aten.batch_norm


@contextlib.contextmanager
def _for_inference(module: nn.Module) -> Iterator[None]:
    """Without dropout, and with batch norm's stored statistics, which would otherwise mix the trials."""
    modes = {each: each.training for each in module.modules()}
    try:
        try:
            module.eval()
        except NotImplementedError:  # an exported graph keeps the mode that it was exported in
            _refuse_batch_statistics(module)
            for each in modes:
                each.training = False
        with torch.no_grad(), one_torch_thread():
            yield
    finally:
        for each, mode in modes.items():
            each.training = mode


def moved_to(tensor: Tensor, like: Tensor) -> Tensor:
    """On the device of `like`, and at its precision unless the tensor holds whole numbers or flags."""
    if tensor.is_floating_point():
        return tensor.to(like)
    return tensor.to(like.device)


def _as_tensors(arrays: Any, module: nn.Module) -> Any:
    """On the module's device, and at its precision."""
    if isinstance(arrays, Mapping):
        return {key: _as_tensors(each, module) for key, each in arrays.items()}
    tensor = torch.as_tensor(arrays)
    for held in itertools.chain(module.parameters(), module.buffers()):
        if held.is_floating_point():
            return moved_to(tensor, held)
    return tensor


def _refuse_batch_statistics(module: nn.Module) -> None:
    for part in module.modules():
        if not isinstance(part, torch.fx.GraphModule):
            continue
        for node in part.graph.find_nodes(op="call_function", target=torch.ops.aten.batch_norm.default):
            if node.args[_BATCH_NORM_TRAINING]:
                raise ValueError(
                    "This module was exported in training mode, so its batch norm would mix the trials. Call eval() "
                    "before torch.export.export."
                )


def _exported_batch_size(module: nn.Module) -> int | None:
    """The only size that an exported graph takes. None for any other module, and where that axis is dynamic."""
    if not isinstance(module, torch.fx.GraphModule):
        return None
    example = module.graph.find_nodes(op="placeholder")[0].meta.get("val")
    if isinstance(example, Tensor) and example.ndim > 1 and isinstance(example.shape[0], int):
        return example.shape[0]
    return None


def _was_exported_without_keywords(module: nn.Module) -> bool:
    """An exported graph takes each input only in the way that its example was given."""
    inputs = getattr(module, "_in_spec", None)
    if inputs is None:
        return False
    _, keywords = inputs.unflatten([None] * inputs.num_leaves)
    return not keywords


def call_module(module: Any, observations: Any, keywords: Mapping[str, Any]) -> Any:
    """`module(observations, **keywords)`, for arrays with a row for each episode."""
    inputs = (_as_tensors(observations, module), _as_tensors(keywords, module))

    def call(seen: Any, others: dict[str, Tensor]) -> Any:
        if _was_exported_without_keywords(module):
            return module(seen, *others.values())
        return module(seen, **others)

    with _for_inference(module):
        size = _exported_batch_size(module)
        if size is None:
            return call(*inputs)
        # An exported graph takes batches of one size alone.
        count = len(tree_leaves(inputs)[0])
        parts = []
        for first in range(0, count, size):
            rows = torch.arange(first, first + size).clamp(max=count - 1)  # the last row fills the last batch
            batch = tree_map(operator.itemgetter(rows), inputs)
            parts.append(call(*batch))
        return tree_map(lambda *pieces: torch.cat(pieces)[:count], *parts)
