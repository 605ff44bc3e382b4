"""Counting errors, their confidence intervals, and the curves that theory predicts."""
