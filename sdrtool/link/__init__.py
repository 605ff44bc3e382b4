"""The description of a link that every stage shares, its presets, and stream recognition."""
