"""The updates by code, Doppler and carrier phase, each a `consistency.Measurement`.

Start with `differences`, which makes the rows that they share. `noise` weighs the rows, and `rigid`
holds what is known of two antennas on one vehicle.
"""
