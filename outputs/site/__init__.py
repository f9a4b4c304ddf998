"""The public site of all releases."""
