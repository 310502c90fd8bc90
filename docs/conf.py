"""The manual as a site: ``sphinx-build -W -c docs . build/site``, from the root of the project."""

import re
import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import phosphonorm

project, release = "phosphonorm", phosphonorm.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autosummary", "sphinx_click"]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "notebooks/*.ipynb", "tests/expected/README.md"]
exclude_patterns = ["docs/_templates"]
templates_path = ["_templates"]
html_theme, html_title, html_show_copyright = "furo", f"phosphonorm {release}", False
myst_heading_anchors = 3
nb_execution_mode = "off"  # they are stored with their output, and CI runs them apart
nitpicky = True  # a reference that leads nowhere is a warning

autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
# A summary, known sections in order, every parameter and no other, Returns, and See Also.
numpydoc_validation_checks = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "RT01", "SA01"}
numpydoc_validation_exclude = {
    r"\.[A-Z]\w+\.(?!global_shifts|stages)",  # what an estimator inherits
    r"\.(\w*Analysis|Comparison|PhosphonormWarning)$",  # users receive these, and never build them
}
nitpick_ignore_regex = [("py:obj", r".*\.[A-Z]\w+\.\w+")]  # attributes stand on their class's page


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The README's tables of pages are the site's contents, so that the two cannot differ."""
    if page == root_doc:
        tables = re.findall(r"^\| (\w[^|]*) \| Topic \|\n((?:\|.*\n)+)", source[0], re.MULTILINE)
        for caption, rows in tables:
            pages = "\n".join(re.findall(r"\]\(([^)#]+)\)", rows))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    elif page == "tests/expected/README":
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def _resolve_short_name(app: Sphinx, env: Any, node: Any, text: Any) -> Any:
    """Docstrings call a public object by its bare name, or by any path that imports it."""
    if node.get("refdomain") != "py":
        return None
    domain, parts = env.get_domain("py"), node["reftarget"].split(".")
    for ending in (".".join(parts[-2:]), parts[-1]):
        matches = [name for name in domain.objects if name.endswith(f".{ending}")]
        if len({domain.objects[name].docname for name in matches}) == 1:
            return domain.resolve_xref(
                env, node["refdoc"], app.builder, "obj", matches[0], node, text
            )
    return None


def _copy_start_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("missing-reference", _resolve_short_name)
    app.connect("build-finished", _copy_start_page)
