"""Sphinx's settings for the manual."""

import xextang

project = "xextang"
release = xextang.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The tests run the notebooks; the manual shows their stored outputs.
nb_execution_mode = "off"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
html_theme = "furo"
html_title = "xextang"
html_show_copyright = False
