"""Zip archives, which xlsx workbooks and KMZ maps are, within the limit on size."""

import contextlib
import io
import zipfile
from collections.abc import Iterator

from sparelight.formats.limits import MOST_UNPACKED_BYTES
from sparelight_protocol.errors import InputError

ZIP_MARK = b"PK\x03\x04"


def open_archive(content: bytes, origin: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{origin}: the file unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6} MB"
        )
    for member in archive.infolist():
        # zipfile unpacks the other methods without bound before it looks at the declared size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{origin}: packed in an unusual way; unpack it, or save it again")
    return archive


def unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """A member, of which no more is unpacked than it declares."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


@contextlib.contextmanager
def unreadable_as(kind: str, origin: str) -> Iterator[None]:
    """Libraries let through whatever a damaged part happens to raise; this makes it an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:100] or "damaged"
        raise InputError(f"{origin}: not a readable {kind} ({cause})") from None
