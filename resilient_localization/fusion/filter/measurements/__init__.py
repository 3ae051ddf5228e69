"""One module for each kind of measurement, all of the shape in `base`. Start with `position`."""
