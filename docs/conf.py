"""Sphinx settings. The sources are the project's Markdown pages and the public docstrings."""

from docutils import nodes
from latex2mathml.converter import convert

from gss_methods import __version__

project, release = "gss-methods", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "config/README.md", "docs/*.md"]
exclude_patterns = [".*", "results", "build"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_class_signature = "separated"
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False  # or the words of a shape would become links
html_theme = "furo"
html_title = project
html_show_copyright = False
html_math_renderer = "mathml"


def setup(app):
    """Equations become MathML as the site is built, so that it needs no network to show them."""

    def renderer(display, tag):
        def visit(translator, node):
            math = convert(node.astext(), display=display)
            style = (
                "overflow: auto hidden; padding-block: 0.2em"  # a long equation scrolls sideways
            )
            translator.body.append(f'<{tag} class="math" style="{style}">{math}</{tag}>')
            raise nodes.SkipNode

        return visit, None

    app.add_html_math_renderer("mathml", renderer("inline", "span"), renderer("block", "div"))
