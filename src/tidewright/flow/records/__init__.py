"""The readers of measured currents and levels."""
