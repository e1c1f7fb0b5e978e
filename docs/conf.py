"""Configure Sphinx. The source folder is the project's root, so pages can link to the README."""

from emulator import __version__

project = "clcd-emulator"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "benchmarks/README.md", "docs/**"]
exclude_patterns = ["**/.ipynb_checkpoints", "docs/my-tutorial.ipynb"]
default_role = "code"

myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"

autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = project
html_show_copyright = False
html_copy_source = False
