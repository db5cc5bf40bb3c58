"""Relations between events: their formulas, and the least change that meets them.

Imports the engine and its inversion.
"""
