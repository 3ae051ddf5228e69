"""RTCM 3. Start with `decoder`."""
