"""Where an outdoor vehicle is, from a cheap IMU, wheel speed and GNSS."""

__version__ = "0.1.0"
