"""Instrument files put together byte by byte from the makers' descriptions."""

import struct
from functools import reduce

import numpy as np

SAMPLES = (np.arange(10 * 16).reshape(10, 16) * 37 % 201 - 100).astype(float)


def _lines(defaults, changes, between):
    keys = {**defaults, **(changes or {})}
    return "".join(f"{key}{between}{value}\r\n" for key, value in keys.items() if value is not None)


def dt1(path, samples=SAMPLES, keys=None, *, dtype="<i2", positions=None, clock=None, marks=()):
    count, length = samples.shape
    with path.open("wb") as file:
        for trace in range(count):
            head = bytearray(128)
            position = 0.05 * trace if positions is None else positions[trace]
            struct.pack_into("<3f", head, 0, trace + 1, position, length)
            struct.pack_into("<2f", head, 20, np.dtype(dtype).itemsize, 500)
            struct.pack_into("<2f", head, 92, 0 if clock is None else clock[trace], trace in marks)
            file.write(head + samples[trace].astype(dtype).tobytes())
    defaults = {
        "NUMBER OF TRACES": count,
        "NUMBER OF PTS/TRC": length,
        "TIMEZERO AT POINT": 3.5,
        "TOTAL TIME WINDOW": length * 0.5,
        "STARTING POSITION": 0,
        "FINAL POSITION": 0.05 * (count - 1),
        "STEP SIZE USED": 0.05,
        "POSITION UNITS": "m",
        "NOMINAL FREQUENCY": 250,
        "ANTENNA SEPARATION": 0.4,
    }
    text = "1234\r\nA title\r\n2025-Apr-04\r\n" + _lines(defaults, keys, " = ")
    path.with_suffix(".HD").write_bytes(text.encode())
    return path


def dzt(
    path,
    samples=SAMPLES,
    *,
    bits=16,
    code=1024,
    per_metre=20,
    per_mark=0,
    system=8,
    marks=(),
    antenna=b"50400S",
    windows=(8,),
):
    """`samples` is (trace, time), or (trace, channel, time) with a window for each channel."""
    scans = samples.reshape(len(samples), len(windows), -1) + {8: 128, 16: 32768, 32: 0}[bits]
    scans[:, :, 0] = np.arange(len(scans))[:, None]
    scans[:, :, 1] = 0
    scans[list(marks), 0, 1] = 100
    heads = b""
    for window in windows:
        head = bytearray(1024)
        struct.pack_into("<4H", head, 0, 0x07FF, code, scans.shape[2], bits)
        struct.pack_into("<5f", head, 10, 50, per_metre, per_mark, -1, window)
        struct.pack_into("<I", head, 32, 1249182871)  # 2017-03-21 00:36:46
        struct.pack_into("<Hf", head, 52, len(windows), 9)
        head[98 : 98 + len(antenna)] = antenna
        head[113] = system << 3 | 2
        heads += head
    data = scans.astype({8: "u1", 16: "<u2", 32: "<i4"}[bits]).tobytes()
    path.write_bytes(heads.ljust(1024 * code if code < 1024 else 0, b"\0") + data)
    return path


def mala(path, samples=SAMPLES, keys=None):
    samples.astype("<i4" if path.suffix.lower() == ".rd7" else "<i2").tofile(path)
    defaults = {
        "SAMPLES": samples.shape[1],
        "FREQUENCY": 2000,
        "DISTANCE FLAG": 1,
        "TIME FLAG": 0,
        "TIME INTERVAL": " 0.100000",
        "DISTANCE INTERVAL": " 0.050000",
        "SITE": "_",
        "ANTENNAS": "500 MHz shielded",
        "ANTENNA SEPARATION": 0.18,
        "TIMEWINDOW": samples.shape[1] * 0.5,
        "LAST TRACE": len(samples),
    }
    path.with_suffix(".rad").write_bytes(_lines(defaults, keys, ":").encode("latin-1"))
    return path


def iprb(path, samples=SAMPLES, keys=None):
    defaults = {
        "DATA VERSION": 32,
        "DATE": "2023-05-30",
        "START TIME": "09:57:56",
        "ANTENNA": "800 MHz",
        "CLIPPED SAMPLES": 0,
        "SAMPLES": samples.shape[1],
        "FREQUENCY": 2000,
        "LAST TRACE": len(samples),
        "TRIG SOURCE": "wheel",
        "TIME INTERVAL": 0.1,
        "USER DISTANCE INTERVAL": 0.053,
        "DISTANCE INTERVAL": 0.05,
        "ZERO LEVEL": 4,
        "SOIL VELOCITY": 100,
        "CHANNELS": 1,
    }
    samples.astype("<i2" if (keys or {}).get("DATA VERSION") == 16 else "<i4").tofile(path)
    path.with_suffix(".iprh").write_bytes(_lines(defaults, keys, ": ").encode())
    return path


def sentence(body):
    return f"${body}*{reduce(lambda total, letter: total ^ ord(letter), body, 0):02X}"


def gga(time, north="5230.0000,N", east="01315.0000,E", quality=4, talker="GN"):
    return sentence(f"{talker}GGA,{time},{north},{east},{quality},12,0.8,41.250,M,44.0,M,1.0,0007")


def rmc(time, date="170524"):
    return sentence(f"GNRMC,{time},A,5230.0000,N,01315.0000,E,0.1,10.0,{date},,,D")
