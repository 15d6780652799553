"""The vehicle, its noise, the regions of the map, and the files that describe them."""
