"""ROS messages to records (`reading`) and back (`filling`), for bags and nodes alike.

`receivers`, `speed` and `heading` hold the other types of those inputs, and `axes` tells a ground
velocity from a forward speed.
"""
