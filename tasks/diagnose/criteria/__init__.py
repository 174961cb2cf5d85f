"""Acceptance criteria: limits on the scenarios' distribution, which a regulator or the user sets.

`selection.py` finds what a cube can test, the workers count its paths (`counting.py`), `grading.py` turns the counts
into results, and `wording.py` puts those into checks and a table.
"""
