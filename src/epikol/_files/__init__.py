"""What every package needs of files: reading within limits, and writing whole or not at all."""
