"""A model and its folder: tables, scenarios, and the options of a run.

Imports reading, states and persons.
"""
