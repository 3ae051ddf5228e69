"""Every setting, declared once, with one module for each group.

Start with `localizer`. `declaration` checks values, and `registry` lists the groups.
"""
