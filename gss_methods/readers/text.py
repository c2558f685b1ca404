"""Text as people save it: gzipped or not, in any common encoding."""

import codecs
import gzip
import warnings
import zlib
from pathlib import Path

from gss_methods.errors import InputError

MEGABYTE = 10**6
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\u2212": "-", "\u00a0": " ", "\ufeff": "", "\x1a": "", "\r\n": "\n", "\r": "\n"}


def check_file(path: Path, limit: int) -> None:
    """Refuse a missing or oversized file before any of it is read."""
    if not path.is_file():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else 'no such file'}")
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"{path} is {size / MEGABYTE:,.0f} MB; the limit is {limit / MEGABYTE:,.0f} MB"
        )


def plain_name(path: Path) -> Path:
    """Return the path without a final .gz."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def read_bytes(path: Path, limit: int) -> bytes:
    check_file(path, limit)
    try:
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                return file.read()
            with gzip.open(file) as packed:
                data = bytearray()
                while len(data) <= limit and (more := packed.read(MEGABYTE)):
                    data += more
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path} unpacks to more than the limit of {limit / MEGABYTE:,.0f} MB")
    return bytes(data)


def decode(path: Path, data: bytes, code_page: bool = True) -> str:
    """Decode a file's bytes, and make its line ends, minus signs and spaces plain.

    Text that is not Unicode is read as Windows-1252, with a warning. Without `code_page`, bytes
    that are not UTF-8 become U+FFFD instead.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; if it is a spreadsheet, save it as CSV")
    # One stray byte in a file that has other, sound UTF-8 is damage, and not a code page.
    if (
        code_page
        and encoding == "utf-8"
        and "\ufffd" in text
        and text.replace("\ufffd", "").isascii()
    ):
        line = line_at(text, text.index("\ufffd"))
        warnings.warn(
            f"{path}, line {line}: this is not UTF-8, so it is read as Windows-1252 (cp1252); "
            "if names look wrong, save the file as UTF-8",
            stacklevel=2,
        )
        text = data.decode("cp1252", errors="replace")
    for old, new in _PLAIN.items():
        text = text.replace(old, new) if old[0] in text else text
    return text


def read_text(path: Path, limit: int, code_page: bool = True) -> str:
    return decode(path, read_bytes(path, limit), code_page)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
