"""From the times that a logger wrote to one rising series in UTC."""
