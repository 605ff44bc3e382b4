"""OFDM: one transmitter and one receiver, and our own layout and preamble."""
