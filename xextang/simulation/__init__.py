"""Synthetic years at many sites at once, and the risk over an area."""
