"""The reviewer's report on a run. `page.py` puts its parts together."""
