"""The person arrays, and the households, positions, kin and counts that follow from them.

Imports numerics.
"""
