"""Where the satellites are, and what a receiver should measure. Start with `ephemerides`."""
