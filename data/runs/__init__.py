"""Run and forecast folders, and checkpoints.

Imports model and what is below it.
"""
