"""From counts of households to a model folder, with rates that are borrowed and fitted.

Imports own_data.
"""
