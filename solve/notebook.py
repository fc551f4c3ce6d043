"""Tables for a notebook to show."""

import html
from collections.abc import Mapping


def facts_table(caption: str, facts: Mapping[str, str]) -> str:
    """HTML with a row for each name and its text. Whatever they hold stays text."""
    style = 'style="text-align: left; vertical-align: top"'
    rows = (
        f"<tr><th {style}>{html.escape(name)}</th><td {style}>{html.escape(text)}</td></tr>"
        for name, text in facts.items()
    )
    return f"<table><caption {style}>{html.escape(caption)}</caption>{''.join(rows)}</table>"
