"""The LIBOR market model in a run: its settings, its fit, and its checks before and after simulating."""
