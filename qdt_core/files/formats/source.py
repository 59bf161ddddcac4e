"""Open a user's file as bytes or text, within the size limit."""

import codecs
import contextlib
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...support.checks import InputError, is_path

MAX_TEXT_BYTES = 2**29
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Start every complaint with the file's name, if the input is a file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}" if is_path(path) else str(error)) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library's parser raises on a damaged file into one clear error."""
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError, IsADirectoryError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"This is not a readable {kind} file ({error}).") from None


def read_text(path: Path) -> str:
    """Decode the file, gzipped or not. Numbers are ASCII in every legacy code page, so none is guessed."""
    with path.open("rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"
    too_large = InputError(f"It holds more than the size limit of {MAX_TEXT_BYTES // 2**20} MiB of text.")
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise too_large
    try:
        with gzip.open(path) if zipped else path.open("rb") as stream:
            raw = stream.read(MAX_TEXT_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"The gzip file is damaged ({error}).") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise too_large
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("This is not a text file. Formats: CSV, TSV, text, xlsx, npy, npz, mat and JSON.")
    if not text.strip():
        raise InputError("The file is empty.")
    return text
