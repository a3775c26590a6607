"""What every layer uses: errors, argument checks, limits, the compile policy, dask and files."""
