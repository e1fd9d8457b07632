"""The statistics that every method shares: one of each."""
