"""Ingest: from each currency's files to its window of zero rates, and its curve today."""
