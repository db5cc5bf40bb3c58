"""Person files: from a survey's or a register's rows to households that can be projected.

Imports reading and states.
"""
