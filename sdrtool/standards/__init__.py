"""Other people's waveforms: IEEE 802.11a/g, and GNU Radio's stock OFDM."""
