"""The updates by code, Doppler and carrier phase. Start with `differences`."""
