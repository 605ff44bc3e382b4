"""What every burst receiver shares, whatever its waveform."""
