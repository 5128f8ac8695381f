"""Just enough of an HTML reader to see what a page says and where it leads."""

import html
import io
import re
import shlex
from html.parser import HTMLParser
from urllib.parse import unquote

import pandas as pd


class Markup(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source = source
        self.tags, self._texts = [], []
        self.feed(source)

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

    @property
    def links(self):
        return [unquote(each["href"]) for each in self.all("a")]

    @property
    def commands(self):
        """By label, each one's arguments."""
        found = re.findall(r'(?s)<span class="label">([^<]*)</span>\s*<code>indexledger ([^<]*)</code>', self.source)
        return {label: shlex.split(html.unescape(line)) for label, line in found}

    @property
    def tasks(self):
        """The overview's lines, by group and in order."""
        groups = re.findall(r'(?s)<section class="tasks" id="([^"]+)">(.*?)</section>', self.source)
        return {name: list(map(Markup, group.split('<li class="task">')[1:])) for name, group in groups}


def read(client, url, status=200):
    response = client.get(url)
    assert response.status_code == status, Markup(response.text).text
    return Markup(response.text)


def download(client, url):
    response = client.get(url)
    assert response.status_code == 200, Markup(response.text).text
    return pd.read_csv(io.StringIO(response.text))


def table_rows(source, name):
    """Each row of a report's table, by heading."""
    section = re.search(rf'(?s)<section [^>]*id="{re.escape(name)}">.*?</section>', source)[0]
    head, *body = (
        [Markup(cell).text for cell in re.findall(r"(?s)<t[hd] .*?</t[hd]>", row)]
        for row in re.findall(r"(?s)<tr>.*?</tr>", section)
    )
    return [dict(zip(head, row, strict=True)) for row in body]
