"""The receivers under the faults of real radios: drawn cases, and the table of what they bear."""
