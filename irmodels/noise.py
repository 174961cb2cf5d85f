"""Standard normal shocks, keyed by seed and block of paths, so that no path depends on any other's chunk."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array, Indices

Sampling: TypeAlias = Literal["pseudo", "antithetic", "sobol"]
BLOCK_PATHS = 128
GROUPS = 32


def path_groups(first_path: int, count: int) -> Indices:
    """The group of each path. Groups are independent under every sampling, so their means give the error.

    Paths 2k and 2k + 1 share a group, since they may be an antithetic pair. Each group is one Sobol scramble.
    """
    return (np.arange(first_path, first_path + count) // 2) % GROUPS


@dataclass(frozen=True)
class Noise:
    seed: int
    sampling: Sampling = "pseudo"

    def generator(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def fill(self, block: int, times: Array, out: Array) -> None:
        """Fill out[step, shock, path] for one block of paths that step along `times`."""
        from irmodels.kernels import draw_normals

        generator = self.generator(0, block)
        if self.sampling == "antithetic":
            half = np.empty((*out.shape[:2], BLOCK_PATHS // 2))
            draw_normals(generator, half)
            out[..., 0::2], out[..., 1::2] = half, -half
            return
        draw_normals(generator, out)
        if self.sampling == "sobol":
            from irmodels.sobol import bridge, overwrite_with_sobol

            overwrite_with_sobol(self, block, out)
            bridge(times, out)
