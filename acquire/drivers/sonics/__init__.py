"""The anemometers."""
