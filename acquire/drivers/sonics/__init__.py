"""The anemometers of makers other than Campbell, and what all anemometers share."""
