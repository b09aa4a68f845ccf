"""SEG-Y, zipped projects, IDS, OpenGPR and gprMax files, put together from their descriptions."""

import json
import math
import struct
import zipfile

import h5py
import numpy as np

import instrument_files
from instrument_files import SAMPLES


def ibm(value):
    """One number as the four bytes of an IBM float, most significant first."""
    if not value:
        return bytes(4)
    power = math.floor(math.log2(abs(value)) / 4) + 1
    fraction = int(abs(value) / 16.0**power * 2**24)
    return bytes([(value < 0) << 7 | power + 64]) + fraction.to_bytes(3, "big")


def segy(path, samples=SAMPLES, *, order=">", code=5, interval=500, text=b"", binary=(), each=()):
    """`binary` and `each` are rows of offset, kind and value; for `each`, one or one a trace."""
    kinds = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 10: "u4", 11: "u2"}
    head = bytearray(text.ljust(3600, b"\0"))
    for offset, kind, value in [
        (3216, "H", interval),
        (3220, "H", samples.shape[1]),
        (3224, "h", code),
        *binary,
    ]:
        struct.pack_into(order + kind, head, offset, value)
    for number, trace in enumerate(samples):
        own = bytearray(240)
        for offset, kind, value in [(114, "H", len(trace)), (116, "H", interval), *each]:
            value = value[number] if np.ndim(value) else value
            struct.pack_into(order + kind, own, offset, value if kind in "fd" else round(value))
        if code == 1:
            own += b"".join(ibm(value)[:: 1 if order == ">" else -1] for value in trace)
        else:
            own += trace.astype(order + kinds[code]).tobytes()
        head += own
    path.write_bytes(head)
    return path


def gpz(path, names=("Lineset/LINE07",), samples=SAMPLES, extra=None):
    scratch = instrument_files.dt1(path.with_name("scratch.DT1"), samples)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as project:
        for name in names:
            project.write(scratch, f"{name}.DT1")
            project.write(scratch.with_suffix(".HD"), f"{name}.HD")
        for name, content in (extra or {"project.ini": "[project]"}).items():
            project.writestr(name, content)
    scratch.unlink()
    scratch.with_suffix(".HD").unlink()
    return path


def ids(path, samples=SAMPLES, *, length=260, flags=None, bias=0, window=8e-9):
    def record(code, *fields):
        raw = bytearray(code.ljust(length, b"\0"))
        for offset, value in fields:
            spelt = struct.pack("<i", value) if isinstance(value, int) else value.encode()
            raw[offset : offset + len(spelt)] = spelt
        return raw

    def a16(value):
        return f"{value:16.9E}"

    count, size = samples.shape
    raw = record(b"V\x04\0\0" + struct.pack("<H", length)) + record(b"FI", (4, "     1"))
    raw += record(b"FX", (4, a16(0))) + record(b"QQ", (4, "unknown"))
    raw += record(b"ATR", (4, a16(0) * 3 + "  600" + a16(0.19) + a16(0) * 2 + "  600"))
    times = (64, a16(1e8)), (80, a16(window)), (96, a16(window)), (176, a16(0.05))
    raw += record(b"H", (16, count), (20, size), (36, 1), (44, bias), *times)
    for number, trace in enumerate(samples):
        start = b"R" + struct.pack("<BH", *(flags or {}).get(number, (0, 0)))
        raw += record(start + (trace + bias).astype("<u2" if bias else "<i2").tobytes())
    path.write_bytes(raw)
    return path


def ogpr(
    path, volume=None, places=None, *, dtype="<f4", end="\n", epsg=32633, interval=0.5, **main
):
    """`volume` is (slice, channel, sample), and `places` (slice, channel, x y z)."""
    volume = SAMPLES[:, None] if volume is None else volume
    blocks = [volume.astype(dtype).tobytes()]
    radar = {"samplingStep_m": 0.05, "samplingTime_ns": interval, "fequency_MHz": 250}
    about = [{"type": "Radar Volume", "radar": radar | {"propagationVelocity_mPerSec": 1e8}}]
    if dtype == "<f4":
        about[0]["valueType"] = "float"
    if places is not None:
        rows = [
            struct.pack("<q", number)
            + b"".join(struct.pack("<8d", x, y, 0, z, x, y, 2, z - 2) for x, y, z in channels)
            for number, channels in enumerate(places)
        ]
        blocks.insert(0, b"".join(rows))
        about.insert(0, {"type": "Sample Geolocations", "srs": {"type": "EPSG", "value": epsg}})
    offset = 2000
    for block, described in zip(blocks, about, strict=True):
        described |= {"byteOffset": offset, "byteSize": len(block)}
        offset += len(block)
    counts = dict(zip(("slicesCount", "channelsCount", "samplesCount"), volume.shape, strict=True))
    text = json.dumps({"mainDescriptor": counts | main, "dataBlockDescriptors": about})
    head = end.join(["ogpr", "0" * 32, f"{len(text):08}", text]).encode()
    path.write_bytes(head.ljust(2000, b"\0") + b"".join(blocks) + bytes(33))
    return path


def gprmax(path, samples=SAMPLES, *, at=None, interval=0.5):
    """A merged file, or with `at` one trace whose source stands there."""
    with h5py.File(path, "w") as file:
        file.attrs.update(gprMax="3.1.7", Title="Simulated", nrx=1, dt=interval * 1e-9)
        file.attrs["Iterations"] = samples.shape[-1]
        receiver = file.create_group("rxs/rx1")
        receiver["Ex"], receiver["Ez"] = np.zeros(samples.T.shape, "f4"), samples.T.astype("f4")
        if at is not None:
            receiver.attrs["Position"] = at + 0.04, 0.17, 0
            file.create_group("srcs/src1").attrs["Position"] = at, 0.17, 0
    return path
