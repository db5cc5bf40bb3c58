"""A model's vocabulary: its settings, what its positions mean, and how to name events.

Imports reading.
"""
