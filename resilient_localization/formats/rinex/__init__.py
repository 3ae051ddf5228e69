"""RINEX 2, 3 and 4. Start with `observations` and `navigation`."""
