"""A MkDocs hook that turns LaTeX between dollar signs into MathML, which browsers draw themselves.

The pages keep the syntax that GitHub renders, and the site needs no script or font from elsewhere.
Arithmatex would find the formulas too, but it takes the text between two units such as "($/MWh)"
for one.
"""

import logging
import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from mkdocs.config.defaults import MkDocsConfig

# A dollar that is money stands before a slash, a blank or punctuation, or after a blank.
FORMULA = r"\$\$(?P<block>.+?)\$\$|\$(?![\s/,.;:)])(?P<inline>[^$]+?)(?<!\s)\$(?![\w/])"
# After code spans (190), which may hold dollars, and before backslash escapes (180).
PRIORITY = 185

log = logging.getLogger("mkdocs.hooks.formulas")


class FormulaProcessor(InlineProcessor):
    """Replaces one formula by its MathML."""

    def handleMatch(self, m: re.Match[str], data: str) -> tuple[str, int, int]:
        latex = m["block"] or m["inline"]
        mathml = convert(latex, display="block" if m["block"] else "inline")
        if "\\" in mathml:
            log.warning("a command in this formula is unknown: %s", latex)
        return self.md.htmlStash.store(f'<span class="formula">{mathml}</span>'), m.start(), m.end()


class Formulas(Extension):
    """The Markdown extension, which also serves the docstrings."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.inlinePatterns.register(FormulaProcessor(FORMULA, md), "formula", PRIORITY)


def on_config(config: MkDocsConfig) -> None:
    """Add the extension to those of the site."""
    config.markdown_extensions.append(Formulas())
