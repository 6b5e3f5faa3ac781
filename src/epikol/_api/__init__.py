"""The emulator as users hold it: fitting, scoring, saving and loading."""
