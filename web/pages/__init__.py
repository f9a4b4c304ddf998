"""The pages, with one file for each part of the menu. Each file is a Flask blueprint."""
