"""Closed consistency: relations that follow from the positions' meanings.

Imports the rest of consistency.
"""
