"""Screens what the drivers send, and names what is wrong with it."""
