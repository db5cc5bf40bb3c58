"""How many events a year is to have, and who has them.

Imports jump_off and what is below it.
"""
