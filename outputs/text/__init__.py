"""Plain text, for a terminal or a Prefect artifact."""
