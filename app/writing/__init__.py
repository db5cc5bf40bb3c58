"""Rows into the files that other programs read: CSV, Parquet, Excel and Stata.

Imports nothing else of app.
"""
