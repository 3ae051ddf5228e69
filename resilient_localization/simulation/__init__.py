"""Seeded vehicles, sensors and skies, with truth.

Start with `drive` for one vehicle, and with `convoy` for raw GNSS of two.

What is modelled:

- The vehicle: hills and bumps, pitch and roll on the springs, sideslip and skids.
- The IMU: bias with drift and a random walk, scale, white noise, vibration, its lever arm, an
  unknown mounting error of about 1 degree, and the Earth's rotation.
- The wheels: scale, noise, quantisation, creep under traction and slip.
- Fixes and a measured heading: white and correlated error, and their mountings. Fixes also have
  rounding, and a claim that may be untrue.
- Faults: outages, stuck readings, late stamps, spikes, wrong gains, multipath and offsets.
- Raw GNSS: receiver clocks, broadcast error, troposphere, ionosphere, correlated multipath and
  reflections, fading, flagged and unflagged slips and half cycles. On request also long baselines
  with gradients of the atmosphere, lasting reflections, code biases, another make's GLONASS delays
  and a second antenna.

The ground is the plane that touches the Earth at the start, with uniform gravity. Only the raw
receivers' clocks drift. Stamps start at 1750000000 (15 June 2025).
"""
