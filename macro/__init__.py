"""The LIPRO method: cohorts by sex, age group and position, with consistent events.

Imports data.
"""
