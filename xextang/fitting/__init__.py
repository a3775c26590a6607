"""From station data and a model to a fit: chains on dask, the stopping rule and the fit's layout."""
