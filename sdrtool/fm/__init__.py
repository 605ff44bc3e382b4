"""Analogue FM, and the test tones that go with it."""
