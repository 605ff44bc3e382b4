"""Two-level FSK and OOK, which carry other people's packets. Read receiver.py first."""
