"""From files to vintages."""
