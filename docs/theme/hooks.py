"""MkDocs hooks that turn pages written for GitHub into a site that needs no network."""

import html
import logging
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
TABLE_ROW = re.compile(r"^\|.*", re.MULTILINE)

log = logging.getLogger("mkdocs.hooks")


def on_files(files, config):
    """Make the home page from the README, and add the files outside docs/ that it links to."""
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = {
        "index.md": readme.replace("](docs/", "](").replace("](LICENSE)", "](licence.md)"),
        "licence.md": "# " + (ROOT / "LICENSE").read_text("utf-8"),
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, **_):
    """Remove what only doctest and GitHub need: blank-line markers, and escapes in table cells."""
    markdown = markdown.replace("\n<BLANKLINE>\n", "\n\n")
    return TABLE_ROW.sub(lambda row: row[0].replace(r"\|", "|"), markdown)


def on_page_content(content, page, **_):
    """Replace each formula with MathML, which browsers draw without a script."""

    def render(match):
        tag, latex = match[1], html.unescape(match[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:  # The converter passes on a command that it does not know.
            log.warning("%s: unknown LaTeX command in %s", page.file.src_uri, latex)
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return FORMULA.sub(render, content)
