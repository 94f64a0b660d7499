"""The commands that take a table of periods: from its rows to periods, and on to results."""
