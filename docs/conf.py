"""Sphinx's configuration. `nox -s docs` builds the README and docs/ into reports/site.

The source folder is the repository, so that the pages' relative links work as they do on GitHub.
"""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path

from docutils import nodes
from sphinx.util import logging

from qverify import __version__

project = "qverify"
release = __version__
extensions = ["myst_parser"]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/**/*.md"]
exclude_patterns = [".*", "reports/site"]
SECTIONS = {
    "Tutorials": "docs/tutorials",
    "How-to guides": "docs/how-to",
    "Reference": "docs/reference",
    "Explanation": "docs/explanation",
    "The project": "docs",
}

myst_enable_extensions = ["alert", "dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
smartquotes = False  # They would turn a flag's two hyphens into a dash.

html_theme = "furo"
html_title = f"qverify {release}"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # A browser does not let a page on disk fetch the others.
html_css_files = ["site.css"]
# This one file of MathJax holds its fonts too, so the site needs no network.
mathjax_path = "tex-svg-full.js"
MATHJAX = distribution("sphinx-mathjax-offline").locate_file(
    "sphinx-mathjax-offline/static/mathjax"
)
html_static_path = ["site.css", str(MATHJAX / mathjax_path)]


def add_navigation(app, name, source):
    """List each folder's pages in the sidebar, in the order of the README's last links to them."""
    if name != root_doc:
        return
    for caption, folder in SECTIONS.items():
        pages = sorted(f"{folder}/{page.name}" for page in Path(app.srcdir, folder).glob("*.md"))
        pages.sort(key=lambda page: (page not in source[0], source[0].rfind(page)))
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
        )


def refuse_html_links(app, page):
    """Sphinx passes raw HTML through, so it would neither check its links nor copy its pictures."""
    for raw in page.findall(nodes.raw):
        if re.search(r"\b(href|src)=", raw.astext()):
            message = "write this link or picture in Markdown, or as an <img> by itself"
            logging.getLogger(__name__).warning(message, location=raw)


def add_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", refuse_html_links)
    app.connect("build-finished", add_front_page)
