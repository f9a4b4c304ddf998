"""Trace where a figure came from, compare runs, and check that the store and its releases are unaltered."""
