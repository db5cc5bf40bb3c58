"""Numba's options, keyed random numbers, threads and rounding.

Imports nothing else of micro.
"""
