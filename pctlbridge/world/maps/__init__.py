"""Map files: GeoJSON, WKT and ROS occupancy grids."""
