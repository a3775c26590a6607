"""Plots of station data, fits, scores and maps."""
