"""Choose the stored rows that a run reads, and the steps that sum them and place deaths of unknown residence."""
