"""Recognising a stream: `info`, and saying why a receiver decoded nothing."""
