"""The HTTP side of the display. It is loaded when the first browser connects."""
