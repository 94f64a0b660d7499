"""Campbell Scientific's anemometers."""
