"""`sync --continuous`: tracking loops for a signal that has no preamble of ours."""
