"""From users' own files to person files and rates.

Imports analysis, exports and query.
"""
