"""Screens what the drivers send, and names what is wrong with it.

Start with `screening`, which stands before the stages. `clock_alignment` brings the sensors onto
one clock, and `diagnosis` finds wrong mountings, units and signs.
"""
