"""The four gates, and the bank of hypotheses that they share.

Start with `modes`, the table of every fault that is modelled. `gate` has what each gate offers the
stage, `bank` weighs the hypotheses, and `resilient` is the default.
"""
