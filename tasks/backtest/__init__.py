"""The backtest, which makes forecasts from past dates and scores them against what happened."""
