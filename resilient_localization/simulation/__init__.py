"""Seeded vehicles, sensors and skies, with truth."""
