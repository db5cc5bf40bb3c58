"""The first households: synthesized from counts, or read from a person file.

Imports events and what is below it.
"""
