"""Writes the simulated lines in this folder, with gprMax 4 (Warren, Giannopoulos and Giannakis).

Run it with a Python that has `pip install gprmax`. Each line takes a minute or two. The antennas
are line sources across a 2D model, and their pulse's peak leaves at √2 / frequency.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

LIGHT = 0.299792458
# Lengths are in cells. Soils are (permittivity, S/m, top), and rods (along, top, radius).
MODELS = {
    "dry_sand": {
        "frequency": 500,
        "cell": 0.01,
        "separation": 14,
        "height": 1,
        "soils": [(5, 0.002, 0)],
        "stone": 8,
        "rods": [(110, 45, 2), (290, 80, 2)],
    },
    "wet_clay": {
        "frequency": 200,
        "cell": 0.0125,
        "separation": 32,
        "height": 0,
        "soils": [(22, 0.012, 0)],
        "stone": 7,
        "rods": [(120, 85, 3), (280, 55, 2)],
    },
    "lifted": {
        "frequency": 800,
        "cell": 0.005,
        "separation": 20,
        "height": 4,
        "soils": [(9, 0.01, 0)],
        "stone": 5,
        "rods": [(100, 60, 2), (300, 90, 2)],
    },
    "topsoil": {
        "frequency": 400,
        "cell": 0.008,
        "separation": 20,
        "height": 1,
        "soils": [(7, 0.004, 0), (16, 0.008, 45)],
        "stone": 4,
        "rods": [(70, 35, 2), (200, 100, 2), (330, 70, 2)],
    },
}
WIDTH, DEPTH, AIR, MARGIN, STEP = 400, 130, 24, 30, 4


def script(model, random):
    cell, half = model["cell"], model["separation"] // 2

    def at(x, depth, z=0):
        return f"{(x + MARGIN) * cell:.4f} {(DEPTH - depth) * cell:.4f} {z * cell}"

    window = 2 * (DEPTH - 5) * cell * np.sqrt(model["soils"][-1][0]) / LIGHT
    rows = [
        f"domain: {at(WIDTH + MARGIN, -AIR, 1)}",
        f"dx_dy_dz: {cell} {cell} {cell}",
        f"time_window: {window + 3000 / model['frequency']:.1f}e-9",
        f"material: {model['stone']} 0.001 1 0 stone",
        f"waveform: ricker 1 {model['frequency']}e6 pulse",
        f"hertzian_dipole: z {at(-half, -model['height'])} pulse",
        f"rx: {at(half, -model['height'])}",
        f"src_steps: {STEP * cell} 0 0",
        f"rx_steps: {STEP * cell} 0 0",
    ]
    for number, (permittivity, conductivity, top) in enumerate(model["soils"]):
        rows.append(f"material: {permittivity} {conductivity} 1 0 soil{number}")
        rows.append(f"box: 0 0 0 {at(WIDTH + MARGIN, top, 1)} soil{number}")
    for x, depth, radius in random.uniform([0, 10, 1.5], [WIDTH, DEPTH - 20, 3], (25, 3)):
        rows.append(f"cylinder: {at(x, depth)} {at(x, depth, 1)} {radius * cell:.4f} stone")
    for x, top, radius in model["rods"]:
        rows.append(f"cylinder: {at(x, top + radius)} {at(x, top + radius, 1)} {radius * cell} pec")
    return "".join(f"#{row}\n" for row in rows)


def simulate(name, model, seed):
    count, cell = WIDTH // STEP + 1, model["cell"]
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "line.in"
        source.write_text(script(model, np.random.default_rng(seed)), encoding="ascii")
        command = [sys.executable, "-m", "gprMax", source, "-n", str(count), "--geometry-fixed"]
        subprocess.run(command, check=True, capture_output=True)
        traces = []
        for number in range(count):
            with h5py.File(source.with_name(f"line{number + 1}.h5")) as file:
                tick = file.attrs["dt"] * 1e9
                stride = int(1000 / model["frequency"] / 14 / tick)
                traces.append(file["rxs/rx1/Ez"][::stride])
    truth = {
        "frequency": model["frequency"],
        "interval": tick * stride,
        "step": STEP * cell,
        "separation": model["separation"] * cell,
        "time_zero": np.sqrt(2) * 1000 / model["frequency"],
        "velocities": [LIGHT / np.sqrt(soil[0]) for soil in model["soils"]],
        "bottoms": [soil[2] * cell for soil in model["soils"][1:]],
        "rods": [(x * cell, top * cell) for x, top, _ in model["rods"]],
    }
    counts = np.round(np.array(traces) / np.abs(traces).max() * 30000).astype(np.int16)
    np.savez_compressed(Path(__file__).with_name(name), counts=counts, truth=json.dumps(truth))


if __name__ == "__main__":
    for seed, (name, model) in enumerate(MODELS.items()):
        simulate(name, model, seed)
