"""The one burst receiver, and the stages around it. A waveform brings only its signal processing.

Read waveform.py first, which says what a waveform does. finder.py then has the search for headers,
and receiver.py the payloads and the rule for a burst that is cut off.
"""
