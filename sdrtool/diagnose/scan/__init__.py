"""`scan`: finding the signals of a recording in time and frequency. Start at scanner.py."""
