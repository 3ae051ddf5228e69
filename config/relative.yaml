# The relative node, its feeder, and `relative --config`.
# Written by `make generated`: copy it, and edit the copy.
/**:
  ros__parameters: