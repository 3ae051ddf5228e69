"""The position of one vehicle relative to another, from raw GNSS measurements."""
