"""From the surface layer and the readings of a period to its emission rates."""
