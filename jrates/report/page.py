"""A page of sections, each a grid of figures and tables."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jrates.report.figure import FULL, Figure, save_text
from jrates.report.table import Table
from jrates.report.text import escape
from jrates.report.theme import DOCUMENT_CSS, FIGURE_CSS, PAGE_CSS, TABLE_CSS

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class Headline:
    """A row of large numbers, each with its name above and a note below."""

    items: Sequence[tuple[str, str, str]]
    width: int = FULL

    def _element(self) -> str:
        item = "<div><dt>{}</dt><dd>{}</dd><dd>{}</dd></div>"
        return f"<dl>{''.join(item.format(*map(escape, words)) for words in self.items)}</dl>"


Card = Figure | Table | Headline


class Section(NamedTuple):
    title: str
    cards: Sequence[Card]
    """They fill rows by their widths. A section with none is left out."""
    note: str = ""


@dataclass(frozen=True, repr=False)
class Page:
    """A report. It displays in a notebook, and saves as one file that needs nothing else."""

    title: str
    _notes: Sequence[str]
    _sections: Sequence[Section]

    @property
    def html(self) -> str:
        """The whole document."""
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width,initial-scale=1">'
            f"<title>{escape(self.title)}</title>"
            f"<style>{FIGURE_CSS}{TABLE_CSS}{PAGE_CSS}{DOCUMENT_CSS}</style></head>\n"
            f'<body class="jr-body"><main class="jr-page">{self._body(links=True)}</main>'
            "</body></html>\n"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to an `.html` file."""
        save_text(path, self.html, ".html", ".htm")

    def _repr_html_(self) -> str:
        return (
            '<div class="jr-page tex2jax_ignore mathjax_ignore">'
            f"<style>{FIGURE_CSS}{TABLE_CSS}{PAGE_CSS}</style>{self._body(links=False)}</div>"
        )

    def __repr__(self) -> str:
        return f"<Page {self.title!r}>"

    def _body(self, links: bool) -> str:
        sections = [section for section in self._sections if section.cards]
        nav = "".join(f'<a href="#s{k}">{escape(s.title)}</a>' for k, s in enumerate(sections))
        parts = [f"<header><h1>{escape(self.title)}</h1>{f'<nav>{nav}</nav>' * links}</header>"]
        parts += map(_note, self._notes)
        for k, (title, cards, note) in enumerate(sections):
            anchor = f' id="s{k}"' * links
            parts.append(
                f'<section{anchor}><h2>{escape(title)}</h2>{_note(note)}<div class="cards">'
            )
            parts += [f'<div class="card w{_span(c)}">{c._element()}</div>' for c in cards]
            parts.append("</div></section>")
        return "\n".join(parts)


def _note(words: str) -> str:
    return f"<p>{escape(words)}</p>" if words else ""


def _span(card: Card) -> int:
    return min((2, 3, 4, 6), key=lambda sixths: abs(sixths * FULL / 6 - card.width))
