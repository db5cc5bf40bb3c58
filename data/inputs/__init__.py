"""Further inputs: histories, observations, profiles, targets and demographic series.

Imports any other part of data.
"""
