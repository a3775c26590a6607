"""The fit as a Dataset: its layout, its one reader, and the correction for shared storms."""
