"""The methods, one per file, and what turns a method into an emulator that can be saved."""
