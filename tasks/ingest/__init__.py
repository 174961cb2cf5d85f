"""The ingest step, which turns each currency's files into its history of zero rates and its curve today.

`reading.py` reads the files as they are quoted, and `step.py` makes each currency's `Market` from those quotes.
"""
