"""From a file's bytes to text or to typed columns. The content tells the format, not the name."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import tempfile
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, unknown
from .numbers import undoubted

if TYPE_CHECKING:
    import pandas as pd

LARGEST_TABLE = 256 << 20  # bytes, once unpacked
LARGEST_PERSON_FILE = 16 << 30
MOST_PACKING = 500  # real tables shrink less than 100-fold
DEEPEST_PACKING = 2
MOST_COLUMNS = 20_000
MOST_SHEET_CELLS = 30_000_000
LEGACY_ENCODING = "cp1252"

_KINDS = {
    rb"PK\x03\x04": "a workbook or a zip archive",
    rb"\xd0\xcf\x11\xe0": "an old or a locked workbook",
    rb"\x1f\x8b": "a gzip archive",
    rb"BZh\d1AY": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"PAR1\x15": "a Parquet file",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "a Stata file",
    rb"\$FL[23]": "an SPSS file",
}
ZIP, OLD_WORKBOOK, GZIP, BZIP2, XZ, PARQUET, STATA, SPSS = _KINDS.values()
_UNPACKERS: dict[str | None, Any] = {GZIP: gzip.open, BZIP2: bz2.open, XZ: lzma.open}


class Labelled(NamedTuple):
    """A Stata or SPSS file: its codes, and by column the words that they stand for."""

    frame: pd.DataFrame
    value_labels: dict[str, dict[Any, str]]


def kind_of(content: bytes) -> str | None:
    """What a file is, or None for text."""
    return next((kind for start, kind in _KINDS.items() if re.match(start, content[:16])), None)


@contextmanager
def reading(kind: str | None, file: str) -> Iterator[None]:
    """Other libraries fail on a damaged file in ways of their own."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"cannot be read as {kind}: {error}", file) from None


def unpack(content: bytes, file: str, limit: int) -> bytes:
    """The file inside any compression, of at most `limit` bytes."""
    most = min(limit, max(MOST_PACKING * len(content), 32 << 20))
    for _ in range(DEEPEST_PACKING + 1):
        if len(content) > most:
            raise _too_large(most, limit, file)
        with reading(kind := kind_of(content), file):
            stream = _packed(content, kind, file, most, limit)
            if stream is None:
                return content
            with stream:
                content = stream.read(most + 1)
    raise InputError(f"archives are nested more than {DEEPEST_PACKING} deep. Unpack it.", file)


def _packed(content: bytes, kind: str | None, file: str, most: int, limit: int) -> IO[bytes] | None:
    if kind in _UNPACKERS:
        return _UNPACKERS[kind](io.BytesIO(content))
    if kind != ZIP:
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > most:
        raise _too_large(most, limit, file)
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if "xl/workbook.xml" in names:
        return None
    if len(names) != 1:
        cause = f"this archive holds {len(names)} files, and is no xlsx workbook."
        raise InputError(f"{cause} Unpack it, or save the table as xlsx or CSV.", file)
    return archive.open(names[0])


def _too_large(most: int, limit: int, file: str) -> InputError:
    if most < limit:
        return InputError(f"this unpacks to over {MOST_PACKING} times its size. Unpack it.", file)
    return InputError(f"this holds more than the limit of {limit >> 20:,} MB", file)


def decode(content: bytes, file: str, encoding: str | None = None) -> str:
    """Text with plain line ends: in Unicode, unless `encoding` says otherwise."""
    if kind := kind_of(content):
        raise InputError(f"this is {kind}, not text. Save it as text, in UTF-8.", file)
    name = encoding or "UTF-8"
    try:
        text = content.decode(_marked_encoding(content) or name)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Try cp1252 or latin-1.", file) from None
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"this is not {name} text. Save the file as UTF-8.", file, row) from None
    if "\0" in text:
        raise InputError(f"this is not {name} text. Save the file as UTF-8.", file)
    text = re.sub("\r+\n?", _line_ends, text) if "\r\r" in text else text
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").removesuffix("\x1a")


def _line_ends(match: re.Match[str]) -> str:
    return "\n" if match[0].endswith("\n") else match[0]


def _marked_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if re.match(rb"([^\0]\0){4}|(\0[^\0]){4}", content[:8]):
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8" if content.startswith(codecs.BOM_UTF8) else None


def table_text(
    content: bytes, file: str, encoding: str | None = None, sheet: str | None = None
) -> tuple[str, bool]:
    """An unpacked table of any format as delimited text, and whether its encoding is a guess."""
    kind = kind_of(content)
    if kind == ZIP:
        return _sheet_text(content, file, sheet), False
    if kind == OLD_WORKBOOK:
        raise InputError(f"this is {kind}. Save it as xlsx, without a password, or as CSV.", file)
    if kind == PARQUET:
        return frame_text(_small_parquet(content, file)), False
    if kind in (STATA, SPSS):
        frame, value_labels = read_labelled(content, file)
        for name, words in value_labels.items():
            if frame[name].dropna().isin(words).all():
                frame[name] = frame[name].map(words)
        return frame_text(frame), False
    try:
        return decode(content, file, encoding), False
    except InputError:
        # A file that is partly UTF-8 is damaged, and no code page would read it.
        if encoding or _marked_encoding(content) or _partly_unicode(content):
            raise
    return decode(content, file, LEGACY_ENCODING), True


def _partly_unicode(content: bytes) -> bool:
    return b"\0" in content or not content.decode("utf-8", "ignore").isascii()


def warn_of_encoding(file: str, example: str) -> None:
    warnings.warn(
        f"{file} is not UTF-8, and was read as Windows-1252. If {example!r} looks wrong, "
        "save the file as UTF-8 or name its encoding in a mapping.",
        stacklevel=2,
    )


def named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame whose index, if it has a name of its own, has become columns."""
    labelled = any(name is not None and name not in frame for name in frame.index.names)
    return frame.reset_index() if labelled else frame


def frame_text(frame: pd.DataFrame, header: bool = True) -> str:
    return named_index(frame).to_csv(
        index=False,
        header=header,
        lineterminator="\n",
        float_format=lambda number: undoubted(str(number)),
    )


def _small_parquet(content: bytes, file: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with reading(PARQUET, file):
        stored = pq.ParquetFile(io.BytesIO(content))
        if stored.metadata.num_rows * stored.metadata.num_columns > MOST_SHEET_CELLS:
            raise InputError(f"this holds more than the limit of {MOST_SHEET_CELLS:,} cells", file)
        return stored.read().to_pandas()


def read_labelled(content: bytes, file: str) -> Labelled:
    with reading(kind := kind_of(content), file):
        return _read_stata(content) if kind == STATA else _read_spss(content, file)


def _read_stata(content: bytes) -> Labelled:
    import pandas as pd

    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # A set of labels has a name of its own, which pandas ties to its column only here.
        names = getattr(reader, "_lbllist", frame.columns)
    pairs = zip(frame.columns, names, strict=True)
    return Labelled(frame, {column: sets[name] for column, name in pairs if name in sets})


def _read_spss(content: bytes, file: str) -> Labelled:
    import pandas as pd

    try:
        import pyreadstat
    except ImportError:
        raise InputError("an SPSS file needs pyreadstat: pip install pyreadstat", file) from None
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table.sav")).write_bytes(content)
        frame, about = pyreadstat.read_sav(str(path))
    return Labelled(pd.DataFrame(frame), about.variable_value_labels)


def _sheet_text(content: bytes, file: str, name: str | None) -> str:
    """One line for each of the sheet's rows, so that errors name the row that the user sees."""
    text = io.StringIO()
    writer, cells = csv.writer(text, delimiter="\t", lineterminator="\n"), 0
    with reading("a workbook", file), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        values, formulas = (_sheet_rows(content, file, name, saved) for saved in (True, False))
        for line, (row, typed) in enumerate(zip(values, formulas, strict=True), start=1):
            if (cells := cells + len(row) + 1) > MOST_SHEET_CELLS:
                raise InputError(f"the sheet has more than {MOST_SHEET_CELLS:,} cells", file, line)
            writer.writerow(map(_cell_text, row, typed))
    return text.getvalue()


def _sheet_rows(content: bytes, file: str, name: str | None, saved: bool) -> Iterator[Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs store wrong ones
    if name is None:
        filled = [s for s in book.worksheets if s.sheet_state == "visible" and _is_table(s)]
    elif not (filled := [s for s in book.worksheets if s.title.casefold() == name.casefold()]):
        raise InputError(unknown("sheet", name, book.sheetnames), file)
    if len(filled) > 1:
        titles = ", ".join(sheet.title for sheet in filled)
        cause = f"several sheets hold tables: {titles}. Keep one, or name the sheet in a mapping."
        raise InputError(cause, file)
    return (filled or book.worksheets)[0].iter_rows(values_only=True)


def _is_table(sheet: Any) -> bool:
    """A cover or a page of notes has no two rows of several cells."""
    rows = sheet.iter_rows(max_row=60, values_only=True)
    return sum(sum(cell is not None for cell in row) > 1 for row in rows) > 1


def _cell_text(value: object, typed: object) -> str:
    if value is None:
        # A formula that was never calculated must not pass as an empty cell.
        return "" if typed is None or '""' in str(typed) else str(typed)
    return undoubted(str(value)) if isinstance(value, float) else " ".join(str(value).splitlines())
