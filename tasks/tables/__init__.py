"""The finished life tables, and the checks across a run."""
