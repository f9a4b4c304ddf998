"""Decide what may be published and when, and freeze a run's figures as a release."""
