"""A module per command, loaded only when it runs. Each defines `command`."""
