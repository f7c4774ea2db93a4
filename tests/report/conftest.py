import base64
import json
import os
import shutil
import zlib
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import tomli_w
from playwright.sync_api import sync_playwright

DAY = 86400.0


@pytest.fixture(autouse=True)
def no_reports():
    """These tests do make reports."""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    if path is None:
        pytest.skip("needs chromium on PATH: install Debian's package of that name")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=quiet, timeout=60_000)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a folder's report offline. A console message or a request fails the test."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(20_000)

    def open_page(folder, width=1200):
        address, page = "file://" + os.path.realpath(f"{folder}/report.html"), context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda asked: asked.url == address or faults.append(asked.url))
        page.goto(address)
        if page.locator("#viewer").count():
            page.wait_for_selector("#viewer[data-shown]")
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture
def maps():
    """Reads the maps of a page as its script does."""
    return SimpleNamespace(unpacked=_unpacked, shown=_shown, overall=_overall)


def _codes(text):
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).cumsum(dtype=np.uint8)


def _values(codes, scale):
    step = (scale["high"] - scale["low"]) / 254
    return np.where(codes == 255, np.nan, scale["low"] + step * codes), step


def _unpacked(field, level=0):
    """(frames, layers, cells) codes."""
    layers = len(field["panels"]) + field["marked"] + field["outlined"]
    return _codes(field["levels"][level]["packed"]).reshape(len(field["cycles"]), layers, -1)


def _shown(field, key, level=0):
    """A panel's values, and the step between two codes."""
    panel = [each["key"] for each in field["panels"]].index(key)
    return _values(_unpacked(field, level)[:, panel], field["levels"][level]["scales"][panel])


def _overall(field, level=0):
    """The logarithms of the ratios of RMS errors, and the step between two codes."""
    entry = field["levels"][level]["overall"]
    return _values(_codes(entry["packed"]).reshape(1 + field["outlined"], -1)[0], entry["scale"])


@pytest.fixture
def basin(tmp_path):
    return lambda **sizes: write_basin(tmp_path / "basin", **sizes)


def write_basin(folder, shape=(18, 14), cycles=6, levels=2, extra=0, rough=False, name="basin"):
    """Made-up results of a twin on a staggered plane grid, labelled in degrees, with an island.

    The truth is a travelling wave. The analysis is 0.01 above it, and the forecast 0.03. If
    `rough`, all is noise, which does not pack. `ssh` is observed at 10 cells, all of rank 2.
    """
    folder.mkdir()
    rng, (ny, nx) = np.random.default_rng(0), shape
    x, y = 20.0 * (np.arange(nx) + 0.5), 20.0 * (np.arange(ny) + 0.5)
    fields = {"u": (name, "layer", "y", "x_u"), "ssh": ("m", "y", "x")}
    fields |= {f"tracer{i}": ("degC", "layer", "y", "x") for i in range(extra)}
    offsets = {"truth": 0, "mean": 0.01, "forecast": 0.03, "free": 0.5, "spread": 2}
    errors = {"free": 0.5, "forecast": 0.03, "analysis": 0.01}
    spreads = {"forecast": 0.03, "analysis": 0.01}

    with netCDF4.Dataset(folder / "analysis.nc", "w") as file:
        file.pdaf_py_format = 1
        axes = {"x": x, "x_u": x + 10, "y": y, "layer": np.arange(1, levels + 1)}
        for (axis, values), letter in zip(axes.items(), "XXYZ", strict=True):
            file.createDimension(axis, len(values))
            _put(
                file, axis, axis, values, axis=letter, **({} if letter == "Z" else {"units": "km"})
            )
        _put(file, "lon", "x", -70 + x / 90, standard_name="longitude", units="degrees_east")
        _put(file, "lat", "y", 30 + y / 111, standard_name="latitude", units="degrees_north")
        file.createDimension("time", cycles)
        scores = file.createGroup("scores")
        scores.createDimension("cycle", cycles)
        seconds = 10 * DAY * np.arange(1, cycles + 1)
        _put(scores, "time", "cycle", seconds, units="seconds since 2000-01-01 00:00:00")
        wave = np.sin(x / 50 - np.arange(cycles)[:, None, None]) * np.cos(y / 70)[:, None]
        wave[:, : ny // 3, : nx // 3] = np.nan
        for field, (units, *dimensions) in fields.items():
            for kind, offset in offsets.items():
                values = wave + offset
                if "layer" in dimensions:
                    values = values[:, None] / np.arange(1, levels + 1)[:, None, None]
                values = rng.random(values.shape, dtype="f4") if rough else values
                texts = {"units": units, "long_name": f"{name} {field}: {kind}"}
                _put(file, f"{field}_{kind}", ("time", *dimensions), values, **texts)
        for path in (*(f"fields/{field}" for field in fields), "observations/altimeter"):
            group = scores.createGroup(path)
            for score, stages in (("rmse", errors), ("spread", spreads)):
                for stage, value in stages.items():
                    _put(group, f"{score}_{stage}", "cycle", np.full(cycles, value))

    rows = 10 * cycles
    with netCDF4.Dataset(folder / "observations.nc", "w") as file:
        file.pdaf_py_format = 1
        file.createDimension("obs", rows)
        numbers = {"cycle": np.arange(rows) // 10 + 1, "rank": 2, "lat": y[ny - 2], "value": 0.0}
        numbers |= {"lon": np.tile(x[:10], cycles), "error_std": 0.04, "vertical": np.nan}
        numbers["analysis_mean"] = 0.01
        for column, values in (numbers | {"forecast_mean": 0.03, "forecast_spread": 0.03}).items():
            _put(file, column, "obs", np.broadcast_to(values, rows))
        for column, word in (("set", "altimeter"), ("quantity", "ssh"), ("fate", "used")):
            file.createDimension(f"{column}_letters", len(word))
            letters = np.tile(np.array(list(word), "S1"), (rows, 1))
            _put(file, column, ("obs", f"{column}_letters"), letters)

    entry = {"read": rows, "used": rows, "assimilated": rows, "rmse": errors, "spread": spreads}
    summary = {
        "format": 1, "version": "0.1.0", "name": name, "ranks": 2, "members": 4, "cycles": cycles,
        "burn_in": 1, "seconds": {"total": 100, "forecast": 50, "spin_up": 30, "io": 5},
        "rmse": dict.fromkeys(fields, errors), "spread": dict.fromkeys(fields, spreads),
        "observations": {"altimeter": entry}, "warnings": [f"{name} is made up."],
    }  # fmt: skip
    settings = {
        "description": name, "model": {"name": name}, "filter": {"method": "letkf"},
        "observations": {"altimeter": {"error_std": 0.04, "files": [name]}},
    }  # fmt: skip
    (folder / "summary.json").write_text(json.dumps(summary))
    (folder / "settings.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    return SimpleNamespace(folder=folder, wave=wave)


def _put(group, name, dimensions, values, **attributes):
    variable = group.createVariable(name, values.dtype, dimensions)
    variable.setncatts(attributes)
    variable[:] = values
