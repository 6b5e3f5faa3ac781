"""The methods, one in each file or folder."""
