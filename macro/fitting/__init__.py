"""Rates fitted to targets: calibration, and another model's rates borrowed.

Imports the projection and the life table.
"""
