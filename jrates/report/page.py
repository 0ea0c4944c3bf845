"""A page of sections, each a grid of figures and tables."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jrates.report.figure import FULL, Figure, save_text, svg_element
from jrates.report.table import HtmlTable
from jrates.report.text import escape
from jrates.report.theme import DOCUMENT_CSS, FIGURE_CSS, PAGE_CSS, TABLE_CSS

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class Headline:
    """A row of large numbers, each with its name above and a note below."""

    items: Sequence[tuple[str, str, str]]
    """The name, the formatted number and the note of each."""
    width: int = FULL

    def element(self) -> str:
        """Return the HTML element, for a page that supplies the styles."""
        item = "<div><dt>{}</dt><dd>{}</dd><dd>{}</dd></div>"
        return f"<dl>{''.join(item.format(*map(escape, words)) for words in self.items)}</dl>"


Card = Figure | HtmlTable | Headline


class PageSection(NamedTuple):
    """A titled part of a page, with an optional note under its title."""

    title: str
    cards: Sequence[Card]
    """The figures and tables, which fill rows by width. A section with none is left out."""
    note: str = ""


@dataclass(frozen=True, repr=False)
class Page:
    """A report. It displays in a notebook, and saves as one HTML file that needs nothing else.

    Attributes:
        title: the heading of the page, and the title of its document.
    """

    title: str
    _notes: Sequence[str]
    _sections: Sequence[PageSection]

    @property
    def html(self) -> str:
        """The text of the whole HTML document."""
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
        """Write the page to an `.html` file."""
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
            parts += [f'<div class="card w{_span(c)}">{_element(c)}</div>' for c in cards]
            parts.append("</div></section>")
        return "\n".join(parts)


def _element(card: Card) -> str:
    return svg_element(card) if isinstance(card, Figure) else card.element()


def _note(words: str) -> str:
    return f"<p>{escape(words)}</p>" if words else ""


def _span(card: Card) -> int:
    """Return how many of the page's six columns a card takes."""
    return min((2, 3, 4, 6), key=lambda sixths: abs(sixths * FULL / 6 - card.width))
