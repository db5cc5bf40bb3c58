"""A module for each command, or group of commands.

Imports any part of app, but only when a command runs, so that the start is quick.
"""
