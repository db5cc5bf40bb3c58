"""Questions to a finished run or forecast: variables, tables and SQL.

Imports machine and writing.
"""
