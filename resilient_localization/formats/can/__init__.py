"""Wheel speed from CAN. `log` reads the frames, and `speed` decodes them by a DBC file."""
