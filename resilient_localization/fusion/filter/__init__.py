"""The map-frame filter: a strapdown Kalman filter, of which each hypothesis has a copy.

Start with `state`, then `track`. `prediction` moves it, `measurements` correct it, and `receiver`
learns how good the fixes are.
"""
