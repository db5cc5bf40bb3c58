"""A run's simulated lives: their measures beside references, and single lives as timelines.

Imports query.
"""
