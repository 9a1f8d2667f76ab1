"""A run from its set-up to its last checkpoint."""
