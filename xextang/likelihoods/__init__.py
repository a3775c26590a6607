"""The GEV and the projected normal, for values as they were recorded: arrays in, arrays out."""
