"""The one table reader: formats, headers, numbers, words and mappings.

Imports only the modules directly under data.
"""
