"""Probabilistic forecasts around a macro projection.

Imports the projection and what is below it.
"""
