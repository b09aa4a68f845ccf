"""A sound file of every format, and ways to damage it."""

import re
import struct
import warnings

import numpy as np

import exchange_files
import instrument_files
import sondage
from instrument_files import SAMPLES
from sondage.errors import InputError, held_warnings
from sondage.formats.positions.logs import own_fixes
from sondage.formats.radar.lines import channel_offsets, find_lines
from sondage.tasks.describe import describe

_PLACES = np.arange(10)[:, None, None] * [0.03, 0.04, 0] + [
    [362100, 5815200, 41],
    [362100.1, 5815200, 41],
]
_COORDINATES = [
    (70, "h", -100),
    (72, "i", 100 * _PLACES[:, 0, 0]),
    (76, "i", 100 * _PLACES[:, 0, 1]),
]
_ARRAY = {"NUMBER_OF_CH": 2, "CH_X_OFFSETS": "-0.04 0.04", "CH_Y_OFFSETS": "0 0"}


def _geoplot(path):
    fields = ["a", "", "", "", "N", "4m", "2m", "0.5m", "0.25m", "Gradiometer", "FM256"]
    path.with_suffix(".CMD").write_text(",".join(f'"{field}"' for field in fields))
    SAMPLES[:4].astype("<f4").tofile(path)
    return path


def _exported(path):
    line = exchange_files.ogpr(path.with_suffix(".ogpr"), SAMPLES[:, None], _PLACES[:, :1])
    sondage.convert(line, path)
    line.unlink()
    return path


SOUND = {
    "a.DT1": instrument_files.dt1,
    "a.DZT": instrument_files.dzt,
    "a.rd3": lambda path: instrument_files.mala(path, keys=_ARRAY),
    "a.iprb": instrument_files.iprb,
    "a.sgy": lambda path: exchange_files.segy(path, each=_COORDINATES),
    "a.seg": lambda path: exchange_files.segy(path, code=1, order="<", text=b"Prism2"),
    "a.segy": _exported,
    "a.gpz": exchange_files.gpz,
    "a.dt": exchange_files.ids,
    "a.ogpr": lambda path: exchange_files.ogpr(path, np.stack([SAMPLES] * 2, 1), _PLACES),
    "a.out": lambda path: exchange_files.gprmax(path, SAMPLES[0], at=0.1),
    "a.CMP": _geoplot,
}
_EXTREMES = [b"\0" * 4, b"\xff" * 8, b"\xff\x7f", b"\x80\0\0\0", b"\xff\xff\xff\x7f", b"\x01\0"]
_EXTREMES += [struct.pack("<f", 1e38), struct.pack("<d", 1e300), b"-1", b"1e999", b"9" * 12, b"[]"]


def damaged(raw, random):
    """The bytes cut, padded, shifted or overwritten, mostly where something is written."""
    raw = bytearray(raw)
    used = np.flatnonzero(np.frombuffer(bytes(raw) + b"x", "u1"))
    for _ in range(random.integers(1, 5)):
        place = int(random.choice(used) + random.integers(-2, 2)) % (len(raw) + 1)
        if random.random() < 0.3:
            place = int(random.integers(len(raw) + 1))
        junk = _EXTREMES[random.integers(len(_EXTREMES))]
        junk = junk if random.random() < 0.5 else random.bytes(random.integers(1, 5))
        match random.integers(10):
            case 0:
                del raw[place:]
            case 1:
                raw += junk * int(random.integers(1, 300))
            case 2:
                raw[place:place] = junk
            case _:
                raw[place : place + len(junk)] = junk
    return bytes(raw)


def outcome(path):
    """ "data" or "message". Anything else, a warning from NumPy too, is raised."""
    with held_warnings(), warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            find_lines(path.parent)
            describe(path)
            if path.suffix != ".CMP":
                line = sondage.read(path)
                assert line.dtype == np.float32
                assert not np.isinf(line).any()
                own_fixes(path, on_axis=True)
                channel_offsets(path)
        except InputError as error:
            assert re.search(r"\ba\.|LINE0", str(error)), error  # noqa: PT017
            return "message"
    return "data"
