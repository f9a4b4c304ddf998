"""What is worked out from finished tables."""
