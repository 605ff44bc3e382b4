"""Saying what one cut-out signal is. `classifier.py` has the steps in order."""
