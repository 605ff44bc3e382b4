"""`despread --continuous`: a spread signal that has no preamble, such as that of GPS."""
