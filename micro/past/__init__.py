"""What happened before the records begin, imputed where the input is silent.

It may import events, population and numerics, and the layers below micro.
"""
