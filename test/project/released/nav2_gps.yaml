# What Nav2's GPS tutorial needs beside the defaults of localizer.yaml.
# Written by `make generated`: copy it, and edit the copy.
/**:
  ros__parameters:
    # The vehicle's frame, in which mountings are given.
    base_frame: "base_footprint"

    # Publish no height, roll or pitch in odometry and tf, as 2D costmaps expect.
    two_d_mode: true
