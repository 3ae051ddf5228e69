"""Attitude, gyro bias and dead reckoning: the smooth odom frame (the thesis's chapters 2 and 3).

Start with `attitude`. `preintegration` sums the samples that it works on.
"""
