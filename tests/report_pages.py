"""Reading a report."""

import html
import re
from pathlib import Path


def text_of(path, section=None):
    source = Path(path).read_text("utf-8").partition("<body>")[2]
    if section:
        source = source.partition(f'<section id="{section}"')[2].partition(">")[2]
        source = source.partition("</section>")[0]
    return _plain(source)


def prose_of(path):
    """The first page, without the letters in its charts."""
    source = Path(path).read_text("utf-8").partition('<section id="answer"')[2].partition(">")[2]
    charts = r'(?s)<figure.*?</figure>|<td class="spark">.*?</td>'
    return _plain(re.sub(charts, "", source.partition("</section>")[0]))


def _plain(source):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())
