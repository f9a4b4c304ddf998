"""The steps that turn crude rates into a closed schedule of probabilities of dying, with its sampling error."""
