import io

import openpyxl
import pytest

from sparelight.formats import read_network
from sparelight_protocol.errors import InputError
from tests.formats.specimens import old_workbook


@pytest.fixture
def save(tmp_path):
    """Writes text, bytes or a dict of worksheets to a file whose name says nothing of its format."""

    def save(content, name="input"):
        if isinstance(content, dict) and name.endswith(".xls"):
            content = old_workbook(content)
        elif isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(buffer := io.BytesIO())
            content = buffer.getvalue()
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_network(save(content), **options)


@pytest.fixture
def refusal(read):
    """The message with which a network file is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as raised:
            read(content, **options)
        return str(raised.value)

    return refusal
