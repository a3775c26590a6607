"""Distributions and covariance functions: arrays in, arrays out."""
