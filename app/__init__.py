"""The public calls and the command line: all that joins the stages and touches files.

Imports every stage.
"""
