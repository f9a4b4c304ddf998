"""Releases, and the calendar that they follow."""
