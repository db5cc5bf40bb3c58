"""The layouts that a run can be exported in.

Imports query and writing.
"""
