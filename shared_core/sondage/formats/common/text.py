"""The one way in for text: encodings, line ends, numbers and `key = value` headers."""

import codecs
import locale
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from sondage.errors import FormatError, warn
from sondage.formats.common import limits
from sondage.formats.common.files import PathLike, read_bytes, size_of

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NON_LATIN_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2009": " ", "−": "-"}
# As typed in an East Asian input mode.
_FULL_WIDTH_NUMBER = re.compile("[＋－]?[０-９][０-９．，：／－]*")

METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "usft": 1200 / 3937,
    "ftus": 1200 / 3937,
}

_PLAIN_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8, as Windows' Western code page has them."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sondage-western", _decode_as_cp1252)


def _decode_code_page(raw: bytes, name: str) -> str:
    """Western European, unless whole words lie outside ASCII: a lone accent proves nothing."""
    lines = [line for line in raw[:65536].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:50])
    as_utf8 = sample.decode("utf-8", "replace")
    if 3 * as_utf8.count("\ufffd") <= sum(not letter.isascii() for letter in as_utf8):
        return raw.decode("utf-8", "sondage-western")  # edited in two programs
    if not re.search(rb"[\x80-\xff]{4}", sample) or b"\0" in sample:
        return raw.decode("cp1252", "replace")
    import charset_normalizer

    own = codecs.lookup(locale.getencoding()).name.replace("gbk", "gb18030")
    choices = [own] if own in _NON_LATIN_CODE_PAGES else _NON_LATIN_CODE_PAGES
    best = charset_normalizer.from_bytes(sample, cp_isolation=choices).best()
    encoding = best.encoding if best else "cp1252"
    if name and encoding != own:
        warn(
            f"{name} is not in UTF-8, and was read as {encoding}. Its numbers are safe.",
            subject=name,
            remedy="If names look wrong, save it as UTF-8.",
        )
    return raw.decode(encoding, "replace")


def _decode(raw: bytes, name: str) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    head = raw[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return raw.decode("utf-16-le" if odd > even else "utf-16-be", "replace")
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(raw)  # the end may be cut off
    except UnicodeDecodeError:
        return _decode_code_page(raw, name)


def read_text(path: PathLike, *, limit: int | None = None) -> str:
    """The text of a file (or of its first `limit` bytes) in any usual encoding, with plain ends."""
    text = _decode(read_bytes(Path(path), limit), "" if limit else Path(path).name)
    text = text.replace("\0", "").replace("\x1a", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for odd, plain in _LOOKALIKES.items():
            text = text.replace(odd, plain)
        text = _FULL_WIDTH_NUMBER.sub(lambda figure: unicodedata.normalize("NFKC", figure[0]), text)
    return text


def number(text: str) -> float | None:
    """A finite number with a decimal point or comma, and perhaps its thousands set apart."""
    text = text.strip()
    if text.endswith((")", "-")):  # how accounts write a negative number
        text = re.sub(r"^\((\d.*)\)$|^(\d[^-]*)-$", r"-\1\2", text)
    if not _PLAIN_NUMBER.fullmatch(text):
        grouped = _GROUPED_NUMBER.fullmatch(text)
        if not grouped:
            return None
        text = text.replace(grouped[1], "")
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Header:
    """The keys of a text header, in capitals, and its lines that have no key."""

    name: str
    keys: dict[str, str]
    notes: list[str]

    def text(self, key: str) -> str:
        """The value of a key, or nothing."""
        return self.keys.get(key, "")

    def number(self, key: str) -> float | None:
        """The value of a key as a number, which a unit or a remark may follow."""
        return number(re.split(r"\s*(?![eE][-+\d])[^\d\s.,'’+\-eE]", self.text(key))[0])

    def positive(self, key: str) -> float | None:
        """The number, if it is above zero: instruments write 0 for what they do not know."""
        value = self.number(key)
        return value if value is not None and value > 0 else None

    def key_error(self, key: str, meaning: str) -> FormatError:
        """The message for a key that is needed, but is missing or impossible."""
        found = f"gives {key} as '{self.keys[key]}'" if key in self.keys else f"has no {key}"
        return FormatError(
            f"{self.name} {found}, so {meaning} is unknown. Copy the file from the instrument "
            "again, or take that line from the header of a line with the same settings."
        )


def read_header_text(path: Path) -> str:
    """The text of a file that only describes another, and so cannot be large."""
    limits.check(path.name, size_of(path), limits.HEADER_BYTES, "bytes of header")
    return read_text(path)


def read_header(path: Path, separator: str) -> Header:
    """Lines of key, separator and value, in any order and case."""
    keys: dict[str, str] = {}
    notes = []
    for line in read_header_text(path).split("\n"):
        key, found, value = line.partition(separator)
        if found and key.strip():
            keys.setdefault(" ".join(key.upper().split()), value.strip().strip('"'))
        elif line.strip():
            notes.append(line.strip())
    if not keys:
        raise FormatError(
            f"{path.name} is empty or is not a radar header: it has no lines like "
            f"'KEY {separator} value'. Copy it from the instrument again."
        )
    return Header(path.name, keys, notes)
