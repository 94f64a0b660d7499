"""What the page is told, as plain data: one module for each part of it."""
