"""ROS 1 and ROS 2 bags. Start with `reader`; `topics` chooses the inputs among a bag's topics."""
