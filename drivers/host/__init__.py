"""The computer that Loopwright runs on: its files, its shell and its folder for state."""
