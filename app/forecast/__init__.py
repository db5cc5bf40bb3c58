"""Probabilistic forecasts as calls.

Imports run and what is below it.
"""
