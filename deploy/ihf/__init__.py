"""Tables of wind and concentration by height, and the emission rates of their plots."""
