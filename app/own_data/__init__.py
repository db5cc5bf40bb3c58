"""From users' own files to person files, rates and models.

Imports analysis, exports and query.
"""
