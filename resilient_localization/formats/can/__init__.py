"""Wheel speed from CAN. `log` and `text` read the frames, and `speed` decodes them by a `dbc`."""
