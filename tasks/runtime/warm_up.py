"""Work that any run needs, and that can be done while the run waits for something else."""

from importlib import import_module

import numpy as np

_SLOW_IMPORTS = ("dask.threaded", "jinja2", "numcodecs", "tasks.pipeline", "tasks.diagnose.step")


def warm_up() -> None:
    """Compile the usual kernels and load the slow libraries. Local workers then find the kernels in Numba's cache."""
    _compile_usual_kernels()
    for module in _SLOW_IMPORTS:
        import_module(module)


def _compile_usual_kernels() -> None:
    """Simulate and floor a tiny cube and gather its statistics, with the types of a real run, and keep nothing."""
    from irmodels.curves import Curve
    from irmodels.curves.forward_floor import floor_in_place, lowest_forwards
    from irmodels.engine import Simulator
    from irmodels.models.gaussian import HoLee
    from irmodels.noise import BLOCK_PATHS, Noise
    from irmodels.stats.histograms import Binning, Histogram
    from irmodels.stats.kernels import changes_made, count_below, scaled_moves

    times = np.arange(3.0)
    tenors = np.array([1.0, 2.0])
    simulator = Simulator.of([HoLee(Curve.flat(0.01), sigma=0.01)], times, tenors, Noise(0))
    rates = simulator.run(0, BLOCK_PATHS, np.float32).zero_rate[0]

    floor_in_place(rates, tenors, np.ones(2), 0.0)
    lowest_forwards(rates, tenors)
    changes_made(rates, rates)

    bounds = np.zeros((1, len(times), len(tenors)), np.float32)
    count_below(rates, bounds, bounds)
    scaled_moves(rates, np.array([1]), np.ones(1))
    Histogram.empty(Binning.around(rates)).add(rates)
