"""Impairments and fading. It is given plain numbers, and knows nothing of frames."""
