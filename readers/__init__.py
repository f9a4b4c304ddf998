"""From users' files to validated rows."""
