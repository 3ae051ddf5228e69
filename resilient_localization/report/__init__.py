"""Scores and the HTML page.

Start with `drive` for `run`, and with `pair` for `relative`. `page` holds the parts.
"""
