"""Lets MkDocs build a site from pages that are written to be read in the repository."""

from __future__ import annotations

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
_FROM_THE_ROOT = {"index.md": "README.md", "changelog.md": "CHANGELOG.md"}
_LINK = re.compile(r"\[([^\]\n]*)\]\((?!\w+:|#)([^)#]+)(#[^)]*)?\)")


def on_config(config: Any) -> None:
    """A page that the navigation does not name is a guide."""
    sections = {title: pages for section in config.nav for title, pages in section.items()}
    entries = [entry for pages in sections.values() for entry in pages]
    named = {x if isinstance(x, str) else next(iter(x.values())) for x in entries}
    pages = (
        path.relative_to(config.docs_dir).as_posix() for path in Path(config.docs_dir).rglob("*.md")
    )
    sections["Guides"][:0] = sorted(set(pages) - named)


def on_files(files: Any, config: Any) -> None:
    for page, source in _FROM_THE_ROOT.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text("utf-8")))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links at the site's pages. One to a source file becomes its path."""
    name = page.file.src_uri
    folder = "" if name in _FROM_THE_ROOT else posixpath.dirname(f"docs/{name}")
    moved = {source: f"docs/{page}" for page, source in _FROM_THE_ROOT.items()}

    def relinked(link: re.Match[str]) -> str:
        text, path = link[1], posixpath.normpath(posixpath.join(folder, link[2]))
        path = moved.get(path, path)
        if path.startswith("docs/"):
            relative = posixpath.relpath(path, posixpath.dirname(f"docs/{name}"))
            return f"[{text}]({relative}{link[3] or ''})"
        if not (ROOT / path).exists():
            return link[0]  # for MkDocs to report
        return f"`{path}`" if path.endswith(text) else f"{text} (`{path}`)"

    return _LINK.sub(relinked, markdown)
