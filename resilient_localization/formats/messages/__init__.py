"""ROS messages to records (`reading`) and back (`filling`), for bags and nodes alike."""
