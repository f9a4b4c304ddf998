"""Steps, the graph that joins them, the cache of their results, and the executors. It knows no demography."""
