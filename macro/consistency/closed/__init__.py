"""Closed consistency: relations that follow from the positions' meanings."""
