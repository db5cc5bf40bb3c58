"""The product's version, which every run and forecast records."""

__version__ = "0.1.0"
