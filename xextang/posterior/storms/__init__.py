"""The correction for shared storms: uncertainty that a model of independent stations leaves out."""
