"""Two ways in which paths are bundled: blocks that are drawn together, and groups that are mutually independent."""

import numpy as np

from irmodels.arguments import require_whole
from irmodels.arrays import Indices

BLOCK_PATHS = 128  # consecutive paths that are drawn and stepped together
GROUPS = 32  # interleaved sets of paths, whose spread gives a mean's standard error


def padded_to_blocks(paths: int) -> int:
    """Round a number of paths up to a multiple of BLOCK_PATHS."""
    blocks = (paths + BLOCK_PATHS - 1) // BLOCK_PATHS
    return blocks * BLOCK_PATHS


def path_groups(first_path: int, count: int) -> Indices:
    """Return the group of each of `count` paths from `first_path`. Groups are independent of each other.

    Paths 2k and 2k + 1 share a group, since they may be an antithetic pair. Under Sobol sampling, each group is a
    separately scrambled sequence.
    """
    require_whole(0, first_path=first_path, count=count)
    pairs = np.arange(first_path, first_path + count) // 2
    return pairs % GROUPS
