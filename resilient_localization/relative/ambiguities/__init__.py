"""Whole cycles for the carrier phase. Start with `fixing`.

`integer_search` is LAMBDA and `validation` weighs its candidates. `risk` and `levels` keep what
this pair's past integers have shown of the model.
"""
