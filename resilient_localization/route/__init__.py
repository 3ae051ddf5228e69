"""The route graph, and matching poses to it (the thesis's section 2.2.2).

Start with `matcher`, the stage. `graph` holds the geometry, `model` the hidden Markov model,
`smoother` its backward pass, `aid` what is fed back, and `routed` joins it to a localizer.
"""
