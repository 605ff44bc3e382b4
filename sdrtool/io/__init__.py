"""Pipes, files and capture formats."""
