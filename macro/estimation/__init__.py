"""Rates from events, from transitions, and from people followed over time.

Imports the engine and its inversion.
"""
