"""The Kalman filter of one baseline. Start with `pair_filter`."""
