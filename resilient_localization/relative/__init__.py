"""The position of one vehicle relative to another, from raw GNSS (the thesis's chapter 5).

Start with `stage`, and then `filter.pair_filter`. `orbits` places the satellites, `measurements`
corrects the filter, and `ambiguities` finds the carrier's whole cycles.
"""
