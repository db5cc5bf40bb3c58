"""Person records in households, moved through one year at a time.

Imports bridge, macro and data.
"""
