"""Steps, the graph that they form, and what is kept of it."""
