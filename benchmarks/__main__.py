"""python -m benchmarks [NAME...]"""

import sys
from importlib import import_module

USUAL = ("kernels", "gaussian", "ore", "job", "limits", "layout", "reading", "exposure", "equilibrium", "lmm")

for name in sys.argv[1:] or USUAL:
    if name not in (*USUAL, "million"):
        sys.exit(f"There is no benchmark '{name}'. Choose from {', '.join(USUAL)} and million.")
    import_module(f"benchmarks.{name}").main()
