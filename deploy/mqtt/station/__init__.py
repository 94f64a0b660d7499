"""The parts of the publisher that only a station needs."""
