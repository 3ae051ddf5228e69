"""The map-frame filter: its state, its prediction and its measurements. Start with `track`."""
