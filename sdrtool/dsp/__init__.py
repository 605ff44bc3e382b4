"""Signal-processing parts that belong to no one waveform."""
