"""Direct-sequence spread spectrum, for one user or several."""
