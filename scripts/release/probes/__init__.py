"""Scripts that `Side` runs by their paths, with that side's sdrtool first on the import path."""
