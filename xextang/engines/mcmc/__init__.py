"""The Markov chain. It knows nothing of xarray or dask."""
