"""Analogue FM."""
