"""Makes and keeps touchdowns, without units, and knows no sensor or source."""
