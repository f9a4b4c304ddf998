"""Trace where a figure came from, compare runs, check that the store is unaltered, and gather its status."""
