"""Counts of persons by sex, age and position, at one date or at several.

Imports any other part of data.
"""
