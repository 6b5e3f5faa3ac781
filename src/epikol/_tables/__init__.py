"""Files as people save them, to the data types and back."""
