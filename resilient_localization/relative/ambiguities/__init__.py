"""Whole cycles for the carrier phase. Start with `fixing`."""
