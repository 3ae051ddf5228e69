"""The map-frame filter, and the gates that judge each fix (the thesis's chapter 4).

Start with `stage`. `out_of_sequence` puts each measurement at its own stamp.
"""
