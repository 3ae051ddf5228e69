"""Seeded vehicles, sensors and skies, with truth.

Start with `drive` for one vehicle, and with `convoy` for raw GNSS of two.
"""
