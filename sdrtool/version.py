"""The release number, which stored sweeps and SigMF files record."""

__version__ = "0.1.0"
