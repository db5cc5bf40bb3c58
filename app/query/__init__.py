"""SQL views and variables over a run folder."""
