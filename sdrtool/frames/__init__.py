"""The frame format (docs/frames.md), and the stages that work on frames alone."""
