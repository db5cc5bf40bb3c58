"""Link tables: whose partner or parent a person is, by age, and what follows from that.

Imports the engine.
"""
