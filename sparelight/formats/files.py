"""Getting text out of a user's file, and putting text into one without risk of losing it."""

import codecs
import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from sparelight.formats.limits import MOST_BYTES, MOST_VALUES
from sparelight_protocol.errors import InputError, suggest

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FILES = (
    (
        re.compile(rb"\x80[\x02-\x05]|\x89HDF|\(dp\d+\n|ccopy_reg\n"),
        "this is a pickle or HDF5 file. Loading a pickle can run any code, so it is never read; "
        "save the network as GraphML or node-link JSON in the program that made it",
    ),
    (re.compile(rb"\xd0\xcf\x11\xe0"), "this is an Excel workbook, where text was expected"),
    (re.compile(rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ"), "this file is compressed; unpack it first"),
    (re.compile(rb"PK\x03\x04"), "this is a workbook or a zip archive, where text was expected"),
)
_NOT_UTF8 = "is not UTF-8, so it was read as Windows-1252; check names with accents"
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,30})["']""")


def read_bytes(path: str | Path) -> bytes:
    path = Path(path)
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{suggest_file(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MOST_BYTES // 10**6} MB")
    return content


def suggest_file(path: Path) -> str:
    try:
        hint = suggest(path.name, (neighbour.name for neighbour in path.parent.iterdir()))
    except (OSError, ValueError):
        return ""
    return hint if "did you mean" in hint else ""


def decode(content: bytes, origin: str, notes: list[str]) -> str:
    """The text of a file in any usual encoding, with `\\n` ending its lines."""
    for signature, problem in _BINARY_FILES:
        if signature.match(content):
            raise InputError(f"{origin}: {problem}")
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{origin}: broken {encoding.upper()} at byte {error.start}") from None
        text = _decode_legacy(content, origin, notes)
    if "\0" in text:
        raise InputError(f"{origin}: this is a binary file, not text")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    # Counting is far quicker than parsing up to the limit, which each parser also keeps.
    # A point on a map is one value, and takes up to three commas.
    if max(text.count("\n"), text.count(",") // 3, text.count("["), text.count("<") // 2) > MOST_VALUES:
        raise InputError(f"{origin}: holds more than the limit of {MOST_VALUES:,} lines or values")
    if not text.strip():
        raise InputError(f"{origin}: the file is empty")
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of every Latin letter.
    even, odd = content[0:200:2], content[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > letters.count(0):
            return encoding
    return None


def _decode_legacy(content: bytes, origin: str, notes: list[str]) -> str:
    declared = _DECLARED_ENCODING.match(content)
    if declared and not declared[1].lower().startswith(b"utf"):
        try:
            return content.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass
    as_utf8 = content.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise InputError(
            f"{origin}, line {line}: a character in another encoding, in a UTF-8 file; retype it"
        )
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{origin}, line {line}: not UTF-8, UTF-16 or Windows-1252; save as UTF-8") from None
    notes.append(f"{origin} {_NOT_UTF8}")
    return text


@contextlib.contextmanager
def blaming_encoding(notes: list[str]) -> Iterator[None]:
    """An error that quotes garbled letters also says how they may have come about."""
    try:
        yield
    except InputError as error:
        guesses = [note for note in notes if note.endswith(_NOT_UTF8)]
        if not guesses or str(error).isascii():
            raise
        raise InputError("\n".join([str(error), *guesses])) from None


def write_atomically(path: str | Path, text: str | bytes) -> None:
    """Write `path` whole or not at all: a failure leaves any earlier file as it was."""
    content = text.encode() if isinstance(text, str) else text
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(content)  # A device or a pipe must not be replaced by a file.
        else:
            _replace(Path(path).resolve(), content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _replace(target: Path, content: bytes) -> None:
    temporary = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
