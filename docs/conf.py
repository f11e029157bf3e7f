"""The settings of the site that `make docs` builds from these pages."""

import sys
from pathlib import Path

from taxi2 import __version__

sys.path.insert(0, str(Path(__file__).parent))

project, release = "TAXI2", __version__
project_copyright = "the TAXI2 contributors, under the MIT licence"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "generated_pages",
]

# The pages link to headings as they do when they are read in the repository.
myst_heading_anchors = 4
# A flag's two hyphens must not become a dash.
smartquotes = False
# Docstrings put code between single backticks.
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True
maximum_signature_line_length = 80
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
copybutton_prompt_text = "$ "

html_theme = "furo"
html_title = f"TAXI2 {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
