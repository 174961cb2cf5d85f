"""The diagnose step: statistics gathered from every path, and the checks and exhibits made from them.

The workers run the survey (`survey.py`), which reduces each range of paths to a tally of sums, counts and extremes
(`tally.py`). The process that started the run merges the tallies, and `step.py` hands them to the other modules to be
judged.
"""
