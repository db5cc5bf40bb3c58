"""Users' own columns, relative risks and rules.

Imports events and what is below it.
"""
