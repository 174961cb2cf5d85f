"""Speed and memory, as ratios within one run. `python -m benchmarks` runs them all."""

import os

# "One core" must hold for the peers' linear algebra too.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
