import errno
import pathlib

import pytest

from pricecube import InputError
from pricecube.analysis.writers.output import format_of, write_file


def test_a_drive_is_not_a_url():
    assert format_of("C://tables/prices.CSV", ["csv"]) == format_of(r"C:\tables\prices.csv", ["csv"]) == "csv"
    with pytest.raises(InputError, match="must be a local file"):
        format_of("s3://tables/prices.csv", ["csv"])


def test_a_file_that_another_program_holds_gets_advice(tmp_path, monkeypatch):
    def in_use(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    (tmp_path / "prices.csv").touch()
    monkeypatch.setattr(pathlib.Path, "write_bytes", in_use)
    with pytest.raises(InputError, match="close it there"):
        write_file(tmp_path / "prices.csv", b"")
