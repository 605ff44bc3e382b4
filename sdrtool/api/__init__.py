"""The Python interface. docs/python.md is its manual."""
