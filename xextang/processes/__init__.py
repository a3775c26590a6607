"""Gaussian processes over space: covariance families, their algebra and kriging."""
