"""The position of one vehicle relative to another, from raw GNSS (the thesis's chapter 5).

Start with `stage`, and then `filter.pair_filter`.
"""
