"""Where a figure came from, and whether the store still holds what it held."""
