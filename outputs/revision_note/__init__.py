"""The revision note: one page that says what changed, by how much, and why, for one period or for a series."""
