"""Seeing signals: figures, and the live scope."""
