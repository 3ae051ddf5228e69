"""CSV tables as people and other tools save them, and drive folders made of them.

Start with `drive_folder`. `sensors` turns one table into a sensor's rows, `reader` gives its
numbers, and `header`, `columns` and `vocabulary` find out what its columns are.
"""
