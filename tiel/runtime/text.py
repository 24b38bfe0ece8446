"""Reading text files, in whatever encoding an editor saved them."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_file(path: Path) -> bool:
    """Tell whether the file exists, without an error for a name that no file could have."""
    try:
        return path.is_file()
    except OSError:
        return False


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """Read a file, and refuse one of more than `most` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(-1 if most is None else most + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}. Check the path.") from None
    if most is not None and len(data) > most:
        raise InputError(
            f"{path} is larger than the limit of {most:,} bytes. Is it the right file?"
        )
    return data


def read_text(path: Path, most: int | None = None) -> str:
    return decode(read_bytes(path, most), path)


def decode(data: bytes, path: Path) -> str:
    """Decode text, with \\n for line ends, composed accents, and no byte-order or end mark."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{path}:{line}: broken {encoding} text. Save it as UTF-8.") from None
        message = (
            f"{path}:{line}: not UTF-8, so stray bytes are read as Windows-1252. Save it as UTF-8."
        )
        warn([Diagnostic("not-utf-8", message)])
        text = re.sub("[\udc80-\udcff]", _as_windows, data.decode(errors="surrogateescape"))
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _as_windows(byte: re.Match[str]) -> str:
    return byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def xml_text(data: bytes, path: Path) -> str:
    """Decode XML by the encoding that it declares, and remove that declaration."""
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
    if declared and not declared[1].lower().startswith(b"utf"):
        with suppress(LookupError, ValueError):
            data = data.decode(declared[1].decode()).encode()
    return re.sub(r"\A\s*<\?xml[^>]*\?>", "", decode(data, path)).lstrip(" \t")
