"""Calls that need the macro stage alone: projections, scenarios, life tables, profiles.

Imports nothing else of app.
"""
