"""The types of options, link files and presets, and the registry of commands."""
