"""Person records in households, moved through one year at a time."""
