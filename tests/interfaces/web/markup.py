"""Just enough of an HTML reader to see what a page says and where it leads."""

import re
from html.parser import HTMLParser


class Markup(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self._texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)

    @property
    def text(self):
        return " ".join(" ".join(self._texts).split())

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def table_rows(html, name):
    """Each row of a report's table, by heading."""
    section = re.search(rf'(?s)<section [^>]*id="{re.escape(name)}">.*?</section>', html)[0]
    head, *body = (
        [Markup(cell).text for cell in re.findall(r"(?s)<t[hd] .*?</t[hd]>", row)]
        for row in re.findall(r"(?s)<tr>.*?</tr>", section)
    )
    return [dict(zip(head, row, strict=True)) for row in body]
