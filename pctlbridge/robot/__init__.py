"""A real robot: measuring its tracking error, following paths, and ROS 2."""
