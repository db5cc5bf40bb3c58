"""Probabilistic forecasts around a macro projection."""
