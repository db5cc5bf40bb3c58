"""What each event does to whom, and who can have it.

Imports population and numerics.
"""
