"""A fit's results for people: rounded tables, and a report as one HTML file."""
