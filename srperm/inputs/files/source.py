"""From a path to bytes, and from bytes to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from srperm.notes import InputError, warn
from srperm.words import name_key

MAX_BYTES = 2**33
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030", "latin-1")
_HEAD = 2**16
_TRUSTED_BYTES = 2**28  # A packed file that is longer is measured before it is kept.
# A zip file that has one of these is a document, and not an archive.
_DOCUMENT_PARTS = {"[Content_Types].xml", "content.xml", "Index/Document.iwa"}


def load(path: str) -> bytes:
    """The file's content, decompressed. Its first bytes, and not its name, say how."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            is_regular = path != "-" and Path(path).is_file()
            check_size(Path(path).stat().st_size if is_regular else 0)
            content = file.read() if is_regular else _read_all(file)
    except OSError as error:
        raise ValueError(f"cannot read {path!r}: {str(error.strerror).lower()}.") from None
    try:
        content = _unpack(content)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        tarfile.TarError,
    ) as error:
        raise ValueError(
            f"cannot decompress {path!r}, so it may be cut off or damaged ({error}); "
            "copy or save it again."
        ) from None
    if not content or content.isspace():
        raise ValueError("standard input is empty." if path == "-" else f"{path!r} is empty.")
    return content


def check_size(n_bytes: int) -> None:
    """Refuse a file, or a part of one, that is too long to be held in memory."""
    if n_bytes > MAX_BYTES:
        message = "the file, or what it unpacks to, is past the limit of {limit:,} bytes."
        raise InputError("file too long", message, limit=MAX_BYTES)


def _unpack(content: bytes) -> bytes:
    for magic, module in ((rb"\x1f\x8b", gzip), (rb"BZh\d1AY", bz2), (rb"\xfd7zXZ", lzma)):
        if re.match(magic, content):
            with module.open(io.BytesIO(content)) as stream:
                content = _read_all(stream, _TRUSTED_BYTES)
    if content[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(content)) as tar:
            member = tar.getmember(_only([m.name for m in tar if m.isfile()]))
            check_size(member.size)
            return _read_all(tar.extractfile(member))
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _DOCUMENT_PARTS.isdisjoint(archive.namelist()):
                name = _only([n for n in archive.namelist() if n[-1] != "/"])
                check_size(archive.getinfo(name).file_size)
                return _read_all(archive.open(name))
    return content


def _only(names: list[str]) -> str:
    names = [name for name in names if not Path(name).name.startswith(".")]
    if len(names) != 1:
        raise ValueError(f"the archive holds {len(names)} files; it must hold one table.")
    return names[0]


def _read_all(stream: Any, trusted: int = MAX_BYTES) -> bytes:
    """All of a stream. What follows its `trusted` bytes is first read only to be counted."""
    out, size = io.BytesIO(), 0
    while chunk := stream.read(2**20):
        check_size(size := size + len(chunk))
        if size <= trusted:
            out.write(chunk)
    if out.tell() < size:
        stream.seek(out.tell())
        shutil.copyfileobj(stream, out, 2**20)
    return out.getvalue()


def to_utf8(content: bytes, encoding: str | None, names: Collection[str]) -> bytes:
    """Text as UTF-8 with no mark. The column `names` help to tell one code page from another."""
    encoding = encoding or _marked_encoding(content)
    if encoding is None:
        try:
            _ = content.isascii() or content.decode()
        except UnicodeDecodeError as error:
            _check_not_damaged(content, error.start)
            encoding = _guess_code_page(content, names)
    if encoding is not None:
        try:
            content = content.decode(encoding).removeprefix("\ufeff").encode()
        except UnicodeError as error:
            raise wrong_encoding(encoding, error) from None
    content = content.rstrip(b"\0\x1a")  # Old programs pad a file, or end it with Ctrl-Z.
    if (position := content.find(b"\0")) >= 0:
        if line := _is_text(content[:position]) and content.count(b"\n", 0, position):
            raise ValueError(f"the file has a NUL byte in line {line + 1}; remove it.")
        raise ValueError(
            "the file is not text, nor is it Excel, Stata, SPSS, SAS, Parquet or Feather; "
            "save the table in one of those formats."
        )
    return content


def wrong_encoding(encoding: str, cause: object) -> InputError:
    """The error for text that `encoding` cannot decode."""
    message = "the file is not valid {encoding} ({cause}); pass --encoding."
    return InputError("wrong encoding", message, encoding=encoding, cause=str(cause))


def warn_of_guess(encoding: str) -> None:
    """Say which code page was assumed."""
    warn(f"the file is not UTF-8 and was read as {encoding}; if names look wrong, pass --encoding.")


def _is_text(content: bytes) -> bool:
    return not re.search(rb"[\x00-\x08\x0e-\x19]", content[:_HEAD])


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_HEAD]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):  # Digits leave every other byte 0.
        if head[start::2].count(0) > len(head) / 4 > 10 * head[1 - start :: 2].count(0):
            return encoding
    return None


def _check_not_damaged(content: bytes, position: int) -> None:
    """Text that is mostly UTF-8 would be misread throughout as any code page."""
    text = content.decode(errors="replace")
    n_bad, n_accented = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    if 4 * n_bad < n_accented and b"\0" not in content:
        line = content.count(b"\n", 0, position) + 1
        raise ValueError(
            f"the file is UTF-8 but for a stray byte in line {line}; fix it, or pass --encoding."
        )


def _guess_code_page(content: bytes, names: Collection[str]) -> str | None:
    if b"\0" in content:
        return None
    import charset_normalizer

    def names_found(encoding: str) -> int:
        try:
            head = name_key(content.decode(encoding)[:_HEAD])
        except UnicodeDecodeError:
            return -1
        return sum(name_key(name) in head for name in names)

    # Detection needs more text than most tables have, so it yields to the commonest code page.
    detected = [match.encoding for match in charset_normalizer.from_bytes(content[:_HEAD])][:3]
    encoding = max([_CODE_PAGES[0], *detected, *_CODE_PAGES[1:]], key=names_found)
    warn_of_guess(encoding)
    return encoding
