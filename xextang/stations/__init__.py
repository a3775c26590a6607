"""The station dataset: its variables, conventions, geometry and checks."""
