"""Demography on NumPy arrays. Age is the last axis, and every leading axis is a batch."""
