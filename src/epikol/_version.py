"""The version of epikol."""

__version__ = "0.1.0"
