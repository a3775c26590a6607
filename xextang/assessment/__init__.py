"""Summaries of a fit, the choice between models, and scores at stations that were left out."""
