"""OFDM: our own waveform, 802.11a and GNU Radio's, all through one transmitter and receiver."""
