"""`node` in simulated time. `python -m scripts.network` measures the figures of docs/node.md."""
