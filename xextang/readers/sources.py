"""From the user's paths to streams of text: patterns, compression and encodings."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from xextang.core.errors import InputError
from xextang.core.text import listing

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

MAX_BYTES = 4_000_000_000
MAX_LINE = 1_000_000
BLOCK_CHARACTERS = 1 << 22
# A quoted cell may hold line breaks, but a lone quote is as often the seconds of a latitude.
_MOST_LINES_IN_A_CELL = 100
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def find_files(paths: Paths) -> list[Path]:
    """The files that paths or patterns stand for, each once."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    files: dict[Path, Path] = {}
    for entry in given:
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"Give a path, a pattern or a list of them, not a {type(entry).__name__}.")
        path = Path(entry).expanduser()
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name its files with a pattern, such as '{path}/*.csv'.")
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise InputError(f"There is no file {entry}. Check the path, from the folder {Path.cwd()}.")
        files |= {match.resolve(): match for match in matches}
    if not files:
        raise InputError("The list of files is empty. Check the pattern that made it.")
    return list(files.values())


def stem_of(path: Path) -> str:
    """A file's name without the endings of its format and its compression."""
    return (
        Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zst", ".zip") else path.stem
    )


def refuse_size(path: Path, size: int, limit: int | None = None) -> None:
    limit = limit or MAX_BYTES
    if size > limit:
        raise InputError(
            f"{path} holds more than the limit of {limit / 1e9:g} GB. Split it by station and reduce "
            "each part with block_maxima."
        )


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    """A file's content, unpacked. Its first bytes tell the compression, whatever its name."""
    try:
        with ExitStack() as stack:
            refuse_size(path, path.stat().st_size)
            stream: Any = stack.enter_context(path.open("rb"))
            start = stream.peek(8)
            if start.startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=stream)
            elif start.startswith(b"BZh") and start[4:8] == b"1AY&":
                stream = bz2.BZ2File(stream)
            elif start.startswith(b"\xfd7zXZ"):
                stream = lzma.LZMAFile(stream)  # noqa: SIM115
            elif start.startswith(b"\x28\xb5\x2f\xfd"):
                stream = pa.CompressedInputStream(stream, "zstd")
            elif start.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(path))
                if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    stream = archive.open(_only_member(archive, path))
                stream.seek(0)
            yield stack.enter_context(io.BufferedReader(stream))
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read ({error}). If it is cut short or damaged, get it again."
        ) from error


def _only_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    # DWD packs one "produkt" file with its metadata.
    members = [member for member in members if member.filename.startswith("produkt_")] or members
    if len(members) != 1:
        names = listing(member.filename for member in members)
        raise InputError(f"{path} holds the files {names}. Unpack it, and name those to read.")
    if members[0].flag_bits & 1:
        raise InputError(f"{path} needs a password. Unpack it first.")
    refuse_size(path, members[0].file_size)
    return members[0]


def text_blocks(stream: io.BufferedReader, path: Path, encoding: str | None = None) -> Iterator[str]:
    """The text in large blocks of whole rows, each line ending in a line feed."""
    errors = "strict" if encoding else "surrogateescape"
    size = 0
    try:
        with io.TextIOWrapper(stream, encoding or _encoding(stream.peek(512)[:512]), errors) as text:
            while block := text.read(BLOCK_CHARACTERS):
                block += _rest_of_row(block, text, path)
                size += len(block)
                refuse_size(path, size)
                block = _repair(block)
                # Byte order marks, padding, and the end-of-file mark of old systems.
                yield (
                    re.sub("[\ufeff\0\x1a]", "", block) if any(c in block for c in "\ufeff\0\x1a") else block
                )
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be decoded ({error}). Name its encoding with encoding=.") from error


def _rest_of_row(block: str, text: io.TextIOWrapper, path: Path) -> str:
    rest = [text.readline(MAX_LINE)]
    quotes = (block.count('"') if '"' in block else 0) + rest[0].count('"')
    while quotes % 2 and len(rest) < _MOST_LINES_IN_A_CELL and (line := text.readline(MAX_LINE)):
        rest.append(line)
        quotes += line.count('"')
    if not (rest[-1] or block).endswith("\n"):
        if text.read(1):
            raise InputError(f"{path} has a line of over {MAX_LINE:,} characters, so it is no table.")
        rest.append("\n")
    return "".join(rest)


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _repair(block: str) -> str:
    """Text that turned out not to be UTF-8, read again as Windows' superset of Latin-1."""
    try:
        if not block.isascii():
            block.encode()
    except UnicodeEncodeError:
        return block.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    return block
