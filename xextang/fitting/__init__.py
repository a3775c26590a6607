"""From a user's data and model, through an engine, to a fit."""
