"""Attitude, gyro bias and dead reckoning: the smooth odom frame."""
