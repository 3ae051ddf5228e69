"""The Kalman filter of one baseline. Start with `states`, then `pair_filter`."""
