"""The HTML report and its figures.

Imports query.
"""
