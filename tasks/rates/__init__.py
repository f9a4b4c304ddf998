"""From counts to crude probabilities of dying."""
