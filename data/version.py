"""The product's version, which every run and forecast records."""

__version__ = "0.2.0"
