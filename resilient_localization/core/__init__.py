"""Records, rotations, geodesy, time and Kalman algebra, which every stage shares.

Start with `records`: it states the units and frames, and all that passes between stages.
"""
