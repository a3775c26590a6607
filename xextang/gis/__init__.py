"""Grids, points, covariates from maps, and GeoTIFF files."""
