"""Turn counts of deaths and people into crude death rates and probabilities of dying."""
