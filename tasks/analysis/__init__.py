"""Analyses of finished tables: regional differences, causes of death, decompositions, and tables for pension funds."""
