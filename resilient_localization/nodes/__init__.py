"""ROS 2 adapters, one for each stage."""
