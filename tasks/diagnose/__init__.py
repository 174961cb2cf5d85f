"""The diagnose step: statistics gathered from every path, and the checks and exhibits made from them.

The workers run the survey (`survey.py`), which sums each work unit into a tally (`tally.py`). The client merges the
tallies, and `step.py` hands them to the other modules to be judged.
"""
