"""From the macro stage's intervals and age groups to single years and single ages.

Imports macro and data.
"""
