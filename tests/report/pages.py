"""Reading a report back, as a browser would."""

import base64
from dataclasses import dataclass, field
from html.parser import HTMLParser
from xml.etree import ElementTree

_EMPTY = ("meta", "link", "img", "br")


@dataclass
class Element:
    tag: str
    attrs: dict
    children: list = field(default_factory=list)

    @property
    def text(self):
        parts = (child if isinstance(child, str) else child.text for child in self.children)
        return " ".join(" ".join(parts).split())

    def all(self, tag=None, **wanted):
        """Return the elements within, with this tag and these attributes. `kind` is one of the classes."""
        found = []
        for child in self.children:
            if isinstance(child, Element):
                own = child.attrs | {"kind": child.attrs.get("class", "")}
                if tag in (None, child.tag) and all(v in own.get(k, "").split() for k, v in wanted.items()):
                    found.append(child)
                found += child.all(tag, **wanted)
        return found

    def one(self, tag=None, **wanted):
        (found,) = self.all(tag, **wanted)
        return found

    @property
    def drawn_text(self):
        """The text in a picture."""
        return " ".join(ElementTree.fromstring(base64.b64decode(self.attrs["src"].split(",")[1])).itertext())


class _Reader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("document", {})]

    def handle_starttag(self, tag, attrs):
        self.open[-1].children.append(element := Element(tag, dict(attrs)))
        if tag not in _EMPTY:
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def read(path):
    reader = _Reader()
    reader.feed(path.read_text("utf-8"))
    (document,) = reader.open
    return document


def answer_rows(page):
    """Return each site's part of the opening table."""
    return page.one("table", kind="answer").all("tbody")


def levels(row):
    """Return a site's [design value, lower, median, upper] for each period."""
    found = []
    for cell in (cell for cell in row.all("tr")[0].all("td") if cell.all("b")):
        design, _, median, lower, _, upper = cell.text.split()
        found.append([float(text) for text in (design, lower, median, upper)])
    return found
