"""From a fit to new places: kriging, and summaries of what it draws."""
