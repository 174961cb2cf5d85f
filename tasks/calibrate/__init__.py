"""Calibrate: each currency's parameters, and what joins the currencies."""
