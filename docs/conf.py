"""Sphinx's settings for the book, which `make book` builds.

The source folder is the top of the checkout, so that each link is the same on GitHub and in the book.
"""

import gc
import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from relbook.runs.warm import skip_slow_imports

sys.path.insert(0, str(Path(__file__).with_name("book")))
gc.disable()  # a build is short, and collecting garbage takes a sixth of it
skip_slow_imports()

project = "relbook"
release = installed_version("relbook")
language = "en"

extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "book_pages", "book_maths"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb", "outputs/reproduction.md"]
exclude_patterns = [".*", "**/.*", "build", "dist", "lib", "tests"]  # so that they are not even searched

myst_enable_extensions = ["dollarmath", "amsmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_ipywidgets_js = {}  # they would come from a host
highlight_language = "none"

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types
autodoc_use_type_comments = False  # there are none, and looking for them is slow
autosummary_generate = False
add_module_names = False
default_role = "code"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = "relbook"
html_static_path = ["book/style.css"]
html_css_files = ["style.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser will not fetch the pages from file://
