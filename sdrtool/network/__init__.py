"""`node`: a reliable two-way link. docs/architecture.md says which file does what."""
