"""The subscriber, which logs stations from afar."""
