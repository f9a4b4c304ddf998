"""Exports, the reviewer's report and the public site."""
