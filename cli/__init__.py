"""The tabua command: parse, call, print."""
