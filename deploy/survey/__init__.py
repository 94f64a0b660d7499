"""The mobile lab: stops of a van become one emission rate for each source."""
