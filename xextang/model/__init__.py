"""The model: its terms, its priors and its JSON form."""
