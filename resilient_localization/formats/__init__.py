"""Bytes to records and back, with one folder for each format.

Start with `inputs`, which tells what a file is and opens it as a `source`.
"""
