"""The engines, each of which takes a problem and gives draws and diagnostics."""
