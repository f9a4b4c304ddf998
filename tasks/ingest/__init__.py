"""Store users' files as vintages. Start with `files.py`."""
