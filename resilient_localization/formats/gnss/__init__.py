"""What the raw GNSS formats share. Start with `files` for logs and `stream` for live bytes.

The ephemerides that are read are GPS and QZSS LNAV, GLONASS FDMA, Galileo I/NAV (and F/NAV, but not
from UBX), and BeiDou D1 and D2. Where a stream has the same epoch in two forms, UBX is preferred to
MSM, and MSM to the older messages.
"""
