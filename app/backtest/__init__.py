"""Backtests: models that are fitted up to a year, and scored on the counts after it.

Imports new_model, report, query, analysis and the lower layers.
"""
