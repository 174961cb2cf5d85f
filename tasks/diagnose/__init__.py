"""Diagnose: statistics streamed over the chunks, and the checks and exhibits made from them."""
