"""The part of the screening page that responds: the map, the list and the strip plot."""
