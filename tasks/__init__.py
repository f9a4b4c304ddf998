"""The work of each stage, one folder for each."""
