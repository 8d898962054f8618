"""A hook for MkDocs, which makes a site of pages that are written to be read as plain files.

The site has the layout of the repository, so the README is its home page and relative links mean the same in both.
"""

import logging
import posixpath
import re
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

import pollsim

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = "reference.md"
# A browser would download these kinds of file, so each is shown on a page, in this language.
LANGUAGES = {"": "text", ".py": "python", ".toml": "toml", ".txt": "text"}
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
FORMULA = re.compile(r"^( *)\$\$((?:(?!\$\$).)+)\$\$ *$", re.M | re.S)

log = logging.getLogger("mkdocs.hooks.pollsim")


def on_config(config: MkDocsConfig) -> None:
    config.nav = navigation()
    config.markdown_extensions.append(Syntax())  # type: ignore[arg-type]
    config.mdx_configs["toc"]["slugify"] = anchor


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Return the theme's files, the pages, every file that they link to, and the reference."""
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    site.append(File.generated(config, REFERENCE, content=reference()))
    manual = sorted((ROOT / "docs").rglob("*.md"))
    paths = ["README.md", "CHANGELOG.md", *(page.relative_to(ROOT).as_posix() for page in manual)]
    pages = len(paths)
    for index, path in enumerate(paths):  # the list grows as links are found
        inclusion = InclusionLevel.INCLUDED if index < pages else InclusionLevel.NOT_IN_NAV
        if is_listing(path):
            site.append(File.generated(config, f"{path}.md", content=listing(path), inclusion=inclusion))
        else:
            site.append(File(path, str(ROOT), config.site_dir, config.use_directory_urls, inclusion=inclusion))
        if path.endswith(".md"):
            for link in LINK.findall(read(path)):
                found = target(path, link)
                if found and found not in paths:
                    paths.append(found)
    return site


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point the links to text files at the pages that show them."""

    def redirect(link: re.Match[str]) -> str:
        found = target(page.file.src_uri, link[0])
        return f"{link[0]}.md" if found and is_listing(found) else link[0]

    return markdown if page.file.generated_by else LINK.sub(redirect, markdown)


def read(path: str) -> str:
    return (ROOT / path).read_text(encoding="utf-8")


def target(page: str, link: str) -> str | None:
    """Return the file of the repository that a page's link leads to. If there is none, MkDocs reports the link."""
    path = posixpath.normpath(posixpath.join(posixpath.dirname(page), link))
    return path if not path.startswith(("../", "/")) and (ROOT / path).is_file() else None


def is_listing(path: str) -> bool:
    return PurePosixPath(path).suffix in LANGUAGES


def listing(path: str) -> str:
    language = LANGUAGES[PurePosixPath(path).suffix]
    return f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n\n``````{language}\n{read(path).rstrip()}\n``````\n"


def anchor(heading: str, separator: str) -> str:
    """Name a heading as GitHub does."""
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", separator)


def navigation() -> list[dict[str, object]]:
    """List the pages of the README's manual in its order, with the guides in a section of their own."""
    manual = re.search(r"^## Manual\n(.*?)(?=^## |\Z)", read("README.md"), re.M | re.S)
    if not manual:
        raise PluginError('README.md has no section "Manual", from which the navigation is made.')
    entries: list[dict[str, object]] = [{"Home": "README.md"}]
    guides: list[dict[str, object]] = []
    for title, path in re.findall(r"^\| *\[(.+?)\]\((.+?)\)", manual[1], re.M):
        is_guide = path.startswith("docs/guides/")
        if is_guide and not guides:
            entries.append({"Guides": guides})
        (guides if is_guide else entries).append({title: path})
        if path == "docs/api.md":
            entries.append({"API reference": REFERENCE})
    return entries


def reference() -> str:
    """Write the page on which mkdocstrings shows the docstring of every public name."""
    sections: dict[str, list[str]] = {"Functions": [], "Classes": [], "Errors and warnings": [], "Plots": []}
    for module in (pollsim, pollsim.plots):
        for name in module.__all__:
            value = getattr(module, name)
            if name in ("plots", "__version__"):  # the page's first lines give these
                continue
            if isinstance(value, type):
                section = "Errors and warnings" if issubclass(value, Exception) else "Classes"
            else:
                section = "Functions" if module is pollsim else "Plots"
            # A public name can also be a module's, as plots.comparison is, so ask for the definition itself.
            sections[section].append(
                f"::: {value.__module__}.{value.__qualname__}\n    options:\n"
                f"      heading: {module.__name__}.{name}\n      toc_label: {name}\n      show_root_full_path: false\n"
            )
    start = (
        "# API reference\n\nThese are the docstrings of the public names of `pollsim` and `pollsim.plots`, in the "
        f"release whose `pollsim.__version__` is {pollsim.__version__}. [API](docs/api.md) gives an overview.\n"
    )
    return "\n".join([start, *(f"## {title}\n\n" + "\n".join(entries) for title, entries in sections.items())])


def mathml(latex: str) -> str:
    """Convert a formula, and warn if the converter did not understand all of it."""
    # The converter knows this layout only by its other name.
    result: str = convert(latex.replace("{aligned}", "{align*}"), display="block")
    try:
        understood = not re.search(r"\\[A-Za-z]", "".join(ElementTree.fromstring(result).itertext()))
    except ElementTree.ParseError:
        understood = False
    if not understood:
        log.warning("This formula cannot be turned into MathML: %s", latex)
    return result


class FormulaPreprocessor(Preprocessor):
    """Replaces each `$$ LaTeX $$` that has its lines to itself by MathML, which browsers draw without a script."""

    def run(self, lines: list[str]) -> list[str]:
        def replace(match: re.Match[str]) -> str:
            html = f'<div style="overflow: auto hidden; padding: 0.3em 0">{mathml(match[2].strip())}</div>'
            return f"\n{match[1]}{self.md.htmlStash.store(html)}\n"

        return FORMULA.sub(replace, "\n".join(lines)).split("\n")


class NumberPreprocessor(Preprocessor):
    """Keeps a number that ends a sentence on a list item's later line, which would be taken for a new item and lost."""

    def run(self, lines: list[str]) -> list[str]:
        return [re.sub(r"^( {2,3}(?!1\.)\d+)\. ", r"\1\\. ", line) for line in lines]


class PipePreprocessor(Preprocessor):
    """Drops the backslash that GitHub needs before a `|` in a table's code, and that would be shown here."""

    def run(self, lines: list[str]) -> list[str]:
        def unescape(code: re.Match[str]) -> str:
            return code[0].replace(r"\|", "|")

        return [re.sub(r"`[^`]*`", unescape, line) if line.startswith("|") else line for line in lines]


class Syntax(Extension):
    def extendMarkdown(self, md: Markdown) -> None:  # noqa: N802
        # These run after fenced code is set aside, which has the priority 25.
        md.preprocessors.register(FormulaPreprocessor(md), "formulas", 24)
        md.preprocessors.register(NumberPreprocessor(md), "numbers", 23)
        md.preprocessors.register(PipePreprocessor(md), "pipes", 22)
