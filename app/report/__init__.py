"""The HTML report and its figures.

Imports lives and query.
"""
