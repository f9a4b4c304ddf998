"""Synthetic countries, for the demo, the tests and the benchmarks. No figure in them is real."""
