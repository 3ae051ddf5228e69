"""Scores and the HTML page."""
