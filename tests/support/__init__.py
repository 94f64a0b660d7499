"""Real parts and builders that several test modules share."""
