"""Random numbers from a JAX key, a torch generator or a NumPy generator, behind one interface."""

import math
import sys
from typing import Any, TypeAlias

import numpy as np

from .arrays import Array, as_like, library_of, namespace, to_complex

# A JAX key, a torch.Generator or a numpy.random.Generator.
Key: TypeAlias = Any

# Marsaglia and Tsang's method rejects a try with a chance of under this, over the shape parameter.
_GAMMA_REJECTION = 0.05
_GAMMA_FAILURE = 1e-9  # the chance that all tries fail, and that the last one is taken as it is
_KEYS_AT_ONCE = 12  # JAX takes a quarter of a second to compile each split


class Random:
    """Draws for a batch of episodes. A method takes one episode's shape, and puts the batch's axes before it.

    `like` is a real array, whose library, device and precision the draws get.
    """

    def __init__(self, key: Key, batch: tuple[int, ...], like: Array) -> None:
        self.batch = batch
        self.like = like
        self._key = key
        self._spare_keys: list[Key] = []

    def uniform(self, *shape: int) -> Array:
        """Uniform on [0, 1)."""
        return self._draw(shape, in_numpy="random", in_torch="rand", in_jax="uniform")

    def normal(self, *shape: int) -> Array:
        """N(0, 1)."""
        return self._draw(shape, in_numpy="standard_normal", in_torch="randn", in_jax="normal")

    def complex_normal(self, *shape: int) -> Array:
        """CN(0, 1)."""
        parts = math.sqrt(0.5) * self.normal(*shape, 2)
        return to_complex(parts[..., 0], parts[..., 1])

    def gamma(self, alphas: np.ndarray) -> Array:
        """Gamma(α, 1) for each of the shape parameters α ≥ 1, by Marsaglia and Tsang's method.

        The number of tries is fixed, since a loop until success is slow under vmap. torch has no public sampler that
        takes a generator.
        """
        xp = namespace(self.like)
        n_tries = math.ceil(math.log(_GAMMA_FAILURE) / math.log(_GAMMA_REJECTION / alphas.min()))
        modes = as_like(alphas - 1 / 3, self.like)
        normals = self.normal(n_tries, len(alphas))
        exponentials = -xp.log1p(-self.uniform(n_tries, len(alphas)))

        # A try is mode·(1 + step)³. Its test is written in the step, so that a large α loses no digits.
        steps = normals / xp.sqrt(9 * modes)
        is_positive = steps > -1
        steps = xp.where(is_positive, steps, xp.zeros_like(steps))
        log_ratio = normals**2 / 2 + modes * (3 * (xp.log1p(steps) - steps - steps**2) - steps**3)
        is_accepted = is_positive & (log_ratio >= -exponentials)

        chosen = steps[..., -1, :]
        for number in reversed(range(n_tries - 1)):
            chosen = xp.where(is_accepted[..., number, :], steps[..., number, :], chosen)
        return modes * (1 + chosen) ** 3

    def _next_jax_key(self) -> Key:
        if not self._spare_keys:
            self._key, *self._spare_keys = sys.modules["jax"].random.split(self._key, _KEYS_AT_ONCE)
        return self._spare_keys.pop()

    def _draw(self, shape: tuple[int, ...], in_numpy: str, in_torch: str, in_jax: str) -> Array:
        """Call the sampler that has one of these names in the key's library."""
        size = (*self.batch, *shape)
        library = library_of(self.like)
        if library == "torch":
            sampler = getattr(sys.modules["torch"], in_torch)
            return sampler(size, generator=self._key, dtype=self.like.dtype, device=self.like.device)
        if library == "jax":
            jax = sys.modules["jax"]
            numbers = getattr(jax.random, in_jax)(self._next_jax_key(), size, self.like.dtype)
            # Fused with the formulas that use them, the draws would lose their vector instructions.
            return jax.lax.optimization_barrier(numbers)
        return getattr(self._key, in_numpy)(size)
