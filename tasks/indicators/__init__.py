"""The indicators that are derived from a run, each in a file of its own, with the steps that prepare their causes."""
