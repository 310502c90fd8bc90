"""From a file to text: compression, size limits and encodings, all judged by content."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._text.code_pages import likely_code_pages

FilePath = str | os.PathLike[str]

_DEFAULT_LIMIT = 16 * 2**30
_LIMIT_VARIABLE = "PHOSPHONORM_MAX_BYTES"
# Tables compress 3 to 30 times. Far more, at this size, is no table.
_LARGEST_RATIO, _RATIO_APPLIES_FROM = 200, 2**28
_CHUNK = 2**22
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_KINDS = {
    rb"\x89HDF": "h5ad",
    rb"RD[XA][23]\n": "rda",
    rb"X\n\x00\x00": "rds",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1\x15": "parquet",
}
_UNREADABLE = {
    b"%PDF": "a PDF. Export the table as text or .xlsx",
    b"SQLite f": "a database, such as Proteome Discoverer's result file. Export a table as text",
    b"<?xml": "XML, such as mzIdentML or a workbook in XML form. Export a table as text or .xlsx",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source:
    """One input file. ``kind`` is "text", "excel", "xls", "parquet", "h5ad", "rda" or "rds"."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"Expected the path of a file; got {type(path).__name__}.")
        self.path = Path(path).expanduser()
        self.name = self.path.name
        if self.path.is_dir():
            raise IsADirectoryError(
                f"{self.path} is a folder. Give the path of the table inside it."
            )
        if not self.path.is_file():
            raise FileNotFoundError(f"{self.path} does not exist, or is not a regular file.")
        self._stored_size = self.path.stat().st_size
        self.check_size(self._stored_size)
        self._member: str | None = None
        with self.path.open("rb") as file:
            self._magic = file.read(8)
        self.kind = self._identify()
        # Both are known once find_encoding has seen the whole text.
        self.text_size, self.has_quotes = 0, False

    @contextmanager
    def open_bytes(self) -> Iterator[IO[bytes]]:
        """Open the decompressed content."""
        opener = next(
            (use for magic, use in _OPENERS.items() if re.match(magic, self._magic)), open
        )
        try:
            if self._member is None:
                with opener(self.path, "rb") as stream:
                    yield stream
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self._member) as stream:
                    yield stream
        except (
            EOFError,
            gzip.BadGzipFile,
            lzma.LZMAError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise ValueError(
                f"{self.name} is damaged or cut short ({error}). Copy it again."
            ) from None

    def chunks(self) -> Iterator[bytes]:
        """Yield the decompressed content, stopping at the size limit."""
        size = 0
        with self.open_bytes() as stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                self.check_size(size)
                yield chunk

    def count_lines(self) -> int:
        count, last = 0, b"\n"
        for chunk in self.chunks():
            count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            last = chunk[-1:]
        return count + (last != b"\n")

    @contextmanager
    def open_text(self, encoding: str) -> Iterator[IO[str]]:
        try:
            with self.open_bytes() as stream:
                yield io.TextIOWrapper(stream, encoding=encoding)
        except UnicodeError as error:
            raise ValueError(
                Notice(
                    "{file} is not {encoding} text ({reason}). Name the right one with {option}.",
                    file=self.name,
                    encoding=encoding,
                    reason=str(error),
                    option=Setting("encoding"),
                )
            ) from None

    def find_encoding(self, given: str | None = None) -> str:
        """Read the whole file once, since the first non-ASCII byte may come late."""
        decoder, is_utf8 = codecs.getincrementaldecoder("utf-8")(), True
        first, self.text_size = b"", 0
        excerpts: list[bytes] = []
        for chunk in self.chunks():
            first = first or chunk[:4096]
            self.text_size += len(chunk)
            self.has_quotes = self.has_quotes or b'"' in chunk
            if is_utf8 and (not chunk.isascii() or decoder.getstate()[0]):
                try:
                    decoder.decode(chunk)
                except UnicodeDecodeError:
                    is_utf8 = False
            if not is_utf8 and len(excerpts) < 500:
                excerpts += re.findall(rb"[A-Za-z ]{0,12}(?:[\x80-\xff][^\t\n\r,;]{0,12})+", chunk)[
                    :500
                ]
        if marked := next((name for mark, name in _MARKS.items() if first.startswith(mark)), None):
            return marked
        if given is not None:
            try:
                return codecs.lookup(given).name
            except LookupError:
                raise ValueError(
                    Notice(
                        "{given} names no known encoding; try 'cp1252'.",
                        given=Setting("encoding", given),
                    )
                ) from None
        if b"\x00" in first:
            return self._unmarked_utf16(first)
        return "utf-8" if is_utf8 else self._code_page(list(dict.fromkeys(excerpts)) or [b""])

    def _unmarked_utf16(self, start: bytes) -> str:
        for name, high, low in (
            ("utf-16-le", start[1::2], start[::2]),
            ("utf-16-be", start[::2], start[1::2]),
        ):
            if high.count(0) > 0.5 * len(high) and low.count(0) < 0.05 * len(low):
                return name
        raise ValueError(f"{self.name} is a binary file, not a table. Export it as text or .xlsx.")

    def _code_page(self, excerpts: list[bytes]) -> str:
        readings = {
            name: excerpts[0].decode(name, errors="replace") for name in likely_code_pages(excerpts)
        }
        (best, example), *others = readings.items()
        choices = ", ".join(f"{name} gives {text!r}" for name, text in others if text != example)
        warn(
            Notice(
                "{file} is not UTF-8 and was read as {best}, which gives {example!r}. If that looks "
                "wrong, set {option} or save it as UTF-8.{others}",
                file=self.name,
                best=best,
                example=example,
                option=Setting("encoding"),
                others=f" Of the other likely encodings, {choices}." if choices else "",
            )
        )
        return best

    def _identify(self) -> str:
        if self._magic.startswith(b"PK\x03\x04") and self._holds_workbook():
            return "excel"
        with self.open_bytes() as stream:
            start = stream.read(8)
        for magic, what in _UNREADABLE.items():
            if start.startswith(magic):
                raise ValueError(f"{self.name} is {what}.")
        if not start:
            raise ValueError(f"{self.name} is empty.")
        return next((kind for magic, kind in _KINDS.items() if re.match(magic, start)), "text")

    def _holds_workbook(self) -> bool:
        try:
            with zipfile.ZipFile(self.path) as archive:
                members = [item for item in archive.infolist() if not item.is_dir()]
        except zipfile.BadZipFile:
            raise ValueError(f"{self.name} is damaged or cut short. Copy it again.") from None
        self.check_size(sum(member.file_size for member in members))
        names = [
            member.filename for member in members if not member.filename.startswith("__MACOSX")
        ]
        if "xl/workbook.xml" in names:
            return True
        if len(names) != 1 or members[0].flag_bits & 1:
            raise ValueError(
                f"{self.name} is an archive of {listing(names)}. Unpack the table, or save it as "
                ".xlsx or CSV."
            )
        self._member = names[0]
        return False

    def check_size(self, size: int) -> None:
        setting = os.environ.get(_LIMIT_VARIABLE)
        if setting is not None and not setting.isdigit():
            raise ValueError(f"{_LIMIT_VARIABLE} must be a number of bytes; got {setting!r}.")
        limit = _DEFAULT_LIMIT
        if setting is not None:
            limit = int(setting)
        elif size > _RATIO_APPLIES_FROM:
            limit = min(limit, max(_RATIO_APPLIES_FROM, _LARGEST_RATIO * self._stored_size))
        if size > limit:
            raise ValueError(
                f"{self.name} holds more than the size limit of {limit:,} bytes, decompressed. If "
                f"it really is such a table, raise the limit with {_LIMIT_VARIABLE}."
            )
