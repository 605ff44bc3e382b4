"""Several stages joined in one process, and the text of a pipeline."""
