"""What goes in and out: the state space, users' tables, model folders and run folders.

Imports no other stage.
"""
