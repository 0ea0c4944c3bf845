"""The summary looks the same whether or not `rich` lays it out."""

import io

import pytest
from rich.console import Console

from jrates.cli.results.layout import Line, TextColumn, laid_out, rich_table


@pytest.mark.parametrize("cells", [["a b", ""], ["金利", "é"], ["x" * 200, ""], ["a\nb", "c "], []])
def test_a_table_is_as_rich_draws_it(cells, capsys):
    numbers = ["-1,250,000", "3"][: len(cells)]
    table = [TextColumn("id", cells, False), TextColumn("pv", numbers, True)]
    table.append(TextColumn("book", cells[::-1], False))
    console = Console(width=160, file=io.StringIO())
    console.print(rich_table(table))
    assert laid_out([Line("\nTitle", "bold"), table]) == f"\nTitle\n{console.file.getvalue()}"
