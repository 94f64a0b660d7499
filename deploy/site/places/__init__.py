"""Where things are: sources and sensors in metres, from any of the ways to write them."""
