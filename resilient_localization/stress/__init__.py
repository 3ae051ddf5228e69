"""`run --stress`: faults laid over a user's own log, scored against its own sound fixes.

Start with `faults`. `rounds` cuts the log into rounds, `trials` runs one, and `figures` sums up.
"""
