"""A text file's encoding, where the user names none."""

import codecs
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from xextang.core.errors import Argument, warn

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
# What Windows, DOS and old Macs save, by script. More candidates would make the guess worse.
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp850", "mac_roman"]
# Another code page, read as the Western one, gives words of accents alone, or signs within words.
_NOT_WESTERN = re.compile(
    r"\ufffd|[À-ÿ]{4}|[^\0-\x7f]{6}|[£¥³¹¼½¾‚ƒ†‡ˆ‰‹›¢¤¦¨¬¯±¶¸÷][^\W\d]|[a-z][ŽŸ£¥¹¾‚ƒ„†‡ˆ‰‹›¢¤¦¨¬¯¶¸]"
)
# Czech, Polish or Turkish then look almost right, and so does Icelandic, which is right.
_SELDOM_WESTERN = re.compile(r"[ìðþýÐÝÞ][a-z]|[a-z]ñ\b|[a-z]ø[íá]|\bÈ[a-z]")
_UNDECODED = re.compile("[\udc80-\udcff]+")


def unicode_form(start: bytes) -> str:
    """The form of Unicode that a file's first bytes show, or else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


@dataclass
class CodePage:
    """Decodes the blocks of one file that turn out not to be UTF-8. The first of them tells how."""

    path: Path
    name: str | None = None

    def repair(self, block: str) -> str:
        """The block, whose undecoded bytes stand as surrogates, with these decoded."""
        try:
            if not block.isascii():
                block.encode()
        except UnicodeEncodeError:
            raw = block.encode(errors="surrogateescape")
            self.name = self.name or self._guess(block)
            if self.name == _WESTERN and len(raw) > len(block):
                # Files joined end to end may be partly in UTF-8.
                return _UNDECODED.sub(lambda found: _decoded(found[0], _WESTERN), block)
            return raw.decode(self.name, errors="replace")
        return block

    def _guess(self, block: str) -> str:
        lines = islice((line for line in block.split("\n", 5000)[:5000] if _UNDECODED.search(line)), 200)
        sample = "\n".join(line[:2000] for line in lines)
        western = _decoded(sample, _WESTERN)
        if _NOT_WESTERN.search(western):
            name = _likeliest(sample.encode(errors="surrogateescape"))
        elif _SELDOM_WESTERN.search(western):
            name = _WESTERN
        else:
            return _WESTERN
        words = re.findall(r"[^\s,;]*[^\0-\x7f][^\s,;]*", _decoded(sample, name))
        warn(
            f"{self.path} is not in UTF-8. It is read as {name}, which gives {' '.join(words[:3])[:60]!r}. ",
            "Confirm that, or name another encoding, as in ",
            Argument("encoding", name),
            ".",
        )
        return name


def _likeliest(raw: bytes) -> str:
    import charset_normalizer

    found = list(charset_normalizer.from_bytes(raw, cp_isolation=_CODE_PAGES))
    # A few words fit several code pages equally well. The first of these is then the likeliest.
    tied = {
        name
        for one in found
        if (one.chaos, one.coherence) == (found[0].chaos, found[0].coherence)
        for name in one.could_be_from_charset
    }
    return next((name for name in _CODE_PAGES if name in tied), _WESTERN)


def _decoded(text: str, encoding: str) -> str:
    return text.encode(errors="surrogateescape").decode(encoding, errors="replace")
