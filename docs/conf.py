"""Builds the manual as a website: sphinx-build -c docs . site

The pages stay plain Markdown. What only the website needs is added to them here, as they are read.
"""

import inspect
import re
import shutil
from pkgutil import resolve_name

from pygments.lexers.python import PythonLexer

import spiderlib

project, release = "spiderlib", spiderlib.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "config/README.md", "docs/*.md"]
exclude_patterns = [".*", "results", "site", "spiderlib", "tests"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
copybutton_exclude = ".gp, .go"  # prompts and what is printed
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
napoleon_attr_annotations = napoleon_use_param = False
html_static_path = html_css_files = ["site.css"]
html_theme = "furo"
html_title = f"spiderlib {release}"
html_show_copyright = False
html_copy_source = False

METHODS = {
    "Track": "read",
    "OpenChain": "moves, from_legs, to_legs",
    "Ring": "moves, from_legs, to_legs",
}
"""The public methods of each class."""


def contents(readme):
    """The site's menu, from the README's table of pages."""
    pages = re.findall(r"^\| \[([^]]+)\]\((\S+)\.md\) \|[^|]+\|$", readme, re.M)
    entries = "\n".join(f"{title} <{path}>" for title, path in pages)
    return f"{readme}\n```{{toctree}}\n:hidden:\n{entries}\n```\n"


def with_docstrings(reference):
    """The table of names, in which each links to its docstring below."""
    names, blocks = re.findall(r"^\| `(\S+)` \|", reference, re.M), []
    for name in names:
        path = f"spiderlib.{name}"
        if not callable(thing := resolve_name(path)):
            continue
        reference = reference.replace(f"| `{name}` |", f"| {{py:obj}}`{name} <{path}>` |")
        blocks.append(f".. auto{'class' if inspect.isclass(thing) else 'function'}:: {path}")
        if name in METHODS:
            blocks[-1] += f"\n   :members: {METHODS[name]}"
    return "\n\n".join([reference, "```{eval-rst}", *blocks, "```"])


def on_read(app, page, source):
    complete = {root_doc: contents, "docs/reference": with_docstrings}.get(page)
    if complete:
        source[0] = complete(source[0])
    # The blank line that ends an example is only there for doctest.
    source[0] = re.sub(r"\n(\n```\n)", r"\1", source[0])


def on_finish(app, error):
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("snakemake", PythonLexer)
    app.connect("source-read", on_read)
    app.connect("build-finished", on_finish)
