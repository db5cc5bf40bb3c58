"""Runs of all three stages: the pipeline, its shards and workers, and checks on the result.

Imports analysis, report and query.
"""
