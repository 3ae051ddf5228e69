"""NMEA 0183. Start with `sentences`, which gathers sentences into fixes and headings."""
