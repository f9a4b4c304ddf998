"""Make the finished life tables, and check them against their data and against each other."""
