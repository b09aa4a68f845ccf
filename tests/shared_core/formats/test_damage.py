"""Damaged files give data or a message, and what they claim allocates nothing."""

import json
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st

import arrays
import exchange_files
import instrument_files
import sondage
from damaged_files import SOUND, damaged, outcome
from sondage.errors import FormatError, SondageWarning
from sondage.formats.rasters.zarr_store import write_store

_LITTLE = 60_000_000  # bytes, with room for what is imported or compiled on the way


@pytest.fixture
def little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < _LITTLE


@pytest.mark.parametrize("name", SOUND)
def test_cut_padded_or_corrupted_files_give_data_or_a_message(tmp_path, name):
    path = SOUND[name](tmp_path / name)
    sound = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    assert outcome(path) == "data"

    @given(st.sampled_from(list(sound)), st.integers(0, 2**32))
    def check(file, seed):
        file.write_bytes(damaged(sound[file], np.random.default_rng(seed)))
        assert outcome(path) in ("data", "message")
        file.write_bytes(sound[file])

    check()


def _zip_bomb(path):
    exchange_files.gpz(path)
    raw = bytearray(path.read_bytes())
    struct.pack_into("<I", raw, raw.index(b"PK\x01\x02") + 24, 4_000_000_000)
    path.write_bytes(raw)


def _crowded_zip(path):
    with zipfile.ZipFile(path, "w") as project:
        for number in range(30):
            project.writestr(f"{number}.DT1", "")


def _long_json(path):
    path.write_bytes(b"ogpr\n" + b"0" * 32 + b"\n99999999\n{}")


def _deep_json(path):
    path.write_bytes(b"ogpr\n" + b"0" * 32 + b"\n00200000\n" + b"[" * 200_000)


def _long_header(path):
    with instrument_files.dt1(path).with_suffix(".HD").open("ab") as header:
        header.truncate(2_000_000_000)


def _hollow_hdf5(path):
    with h5py.File(exchange_files.gprmax(path), "a") as file:
        del file["rxs/rx1/Ez"]
        file["rxs/rx1"].create_dataset("Ez", (1000, 10**9), "f4", chunks=(10, 10))


def _hollow_raster(path):
    size = {"width": 400_000, "height": 400_000, "blockxsize": 8192, "blockysize": 8192}
    place = rasterio.Affine(1, 0, 5, 0, -1, 5)
    options = {"count": 1, "dtype": "float32", "tiled": True, "sparse_ok": True, "bigtiff": "yes"}
    rasterio.open(path, "w", "GTiff", transform=place, **size, **options).close()


def _hollow_store(path):
    write_store(arrays.cube(np.zeros((2, 3, 4))), path)
    about = json.loads((path / ".zmetadata").read_text())
    about["metadata"]["x/.zarray"]["shape"][0] = about["metadata"]["signal/.zarray"]["shape"][1] = (
        10**10
    )
    (path / ".zmetadata").write_text(json.dumps(about))


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.gpz", _zip_bomb, "4,000,000,000 bytes"),
        ("a.gpz", _crowded_zip, "30 files"),
        ("a.ogpr", _long_json, "99,999,999 bytes of header"),
        ("a.ogpr", _deep_json, "not valid JSON"),
        ("a.ogpr", lambda path: exchange_files.ogpr(path, samplesCount=10**12), "samples"),
        ("a.ogpr", lambda path: exchange_files.ogpr(path, channelsCount=10**6), "channels"),
        ("a.DT1", _long_header, "bytes of header"),
        ("a.rd3", lambda path: instrument_files.mala(path, keys={"SAMPLES": 10**12}), "SAMPLES"),
        ("a.out", _hollow_hdf5, "bytes of data"),
        ("a.tif", _hollow_raster, "bytes of data"),
        ("a.zarr", _hollow_store, "cells along one axis"),
    ],
)
def test_a_claim_past_the_limits_is_refused_with_nothing_large_allocated(
    tmp_path, name, write, cause, monkeypatch, little_memory
):
    monkeypatch.setattr("sondage.formats.common.limits.MEMBERS", 20)
    write(tmp_path / name)
    with pytest.raises(FormatError, match=rf"a\.\w+.*{cause}"):
        sondage.read(tmp_path / name)


def test_entities_in_a_dzx_are_not_expanded(tmp_path, little_memory):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    (tmp_path / "a.DZX").write_text(f'<!DOCTYPE d [<!ENTITY e0 "ha">{entities}]><d>&e9;</d>')
    with pytest.warns(SondageWarning, match="a.DZX is empty or broken"):
        assert sondage.read(instrument_files.dzt(tmp_path / "a.DZT")).shape == (10, 16)
