"""Backtest: forecasts from past dates, against what happened."""
