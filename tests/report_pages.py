"""Reading a report."""

import html
import re
from pathlib import Path


def text_of(path, section=None):
    source = Path(path).read_text("utf-8").partition("<body>")[2]
    if section:
        source = source.partition(f'<section id="{section}"')[2].partition(">")[2]
        source = source.partition("</section>")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())
