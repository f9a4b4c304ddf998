"""Analyses of finished tables: regional differences, and tables for pension funds."""
