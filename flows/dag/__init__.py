"""The functions that build a run's graph of steps. Start with `life_tables.py`."""
