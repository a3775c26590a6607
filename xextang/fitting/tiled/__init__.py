"""Fitting a grid in overlapping tiles, into a Zarr store."""
