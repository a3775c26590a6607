"""The approximate engine: each site becomes a Gaussian, and sparse processes smooth those."""
