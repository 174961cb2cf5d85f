"""A simulation's standard normal shocks. They depend on the seed and the path's number.

So they are the same however the paths are shared among workers. Paths are drawn in numbered blocks of BLOCK_PATHS.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np

from irmodels.arguments import require_whole
from irmodels.arrays import Array
from irmodels.errors import BadInput, did_you_mean
from irmodels.noise.groups import BLOCK_PATHS

Sampling: TypeAlias = Literal["pseudo", "antithetic", "sobol"]


@dataclass(frozen=True)
class Noise:
    """The random numbers of a simulation: a `seed` of 0 or more, and "pseudo", "antithetic" or "sobol" `sampling`."""

    seed: int
    sampling: Sampling = "pseudo"

    def __post_init__(self) -> None:
        require_whole(0, seed=self.seed)
        if self.sampling not in get_args(Sampling):
            hint = did_you_mean(str(self.sampling), get_args(Sampling))
            raise BadInput(f"there is no sampling {self.sampling!r}. {hint}")

    def generator(self, *key: int) -> np.random.Generator:
        """Return the random stream with this key, for draws beyond the shocks of the state.

        Keys that start with 0, 1, 2, 101 or 102 are taken by ratecube itself.
        """
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def fill(self, block: int, times: Array, out: Array) -> None:
        """Fill out[step, shock, path] with the standard normals of block number `block`, which steps along `times`."""
        if self.sampling == "antithetic":
            first_of_pairs = np.empty((*out.shape[:2], BLOCK_PATHS // 2))
            self._fill_pseudo_random(block, first_of_pairs)
            out[..., 0::2] = first_of_pairs
            out[..., 1::2] = -first_of_pairs
            return

        self._fill_pseudo_random(block, out)
        if self.sampling == "sobol":
            from irmodels.noise.sobol import bridge, overwrite_with_sobol

            overwrite_with_sobol(self.seed, block, out)
            bridge(times, out)

    def _fill_pseudo_random(self, block: int, out: Array) -> None:
        """Fill out[step, shock, path] from one stream for each path, counted from the block's first path."""
        from irmodels.noise.normals import draw_normals  # here, so that only a simulation pays for importing Numba

        draw_normals(self._stream_keys, block * BLOCK_PATHS, out.reshape(-1, out.shape[-1], copy=False))

    @cached_property
    def _stream_keys(self) -> np.ndarray:
        """The three words from which, with its number, every path's stream is seeded."""
        return np.random.SeedSequence(self.seed, spawn_key=[0]).generate_state(3, np.uint64)
