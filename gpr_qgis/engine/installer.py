"""Getting uv, the installer that builds the engine and fetches a Python for it if need be."""

from __future__ import annotations

import hashlib
import io
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from qgis.core import QgsBlockingNetworkRequest, QgsFeedback, QgsSettings
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtNetwork import QNetworkRequest

from gpr_qgis.engine import record
from gpr_qgis.engine.processes import Output, Watcher, clean_environment, start
from gpr_qgis.errors import Problem, Stopped

RELEASES = "https://github.com/astral-sh/uv/releases/latest/download"
_PROGRAM = "uv.exe" if os.name == "nt" else "uv"


def with_proxy(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment with the proxy that is set in QGIS's options, if there is one."""
    settings = QgsSettings()

    def option(name: str) -> str:
        return str(settings.value(f"proxy/proxy{name}", "", type=str))

    if option("Enabled") != "true" or not option("Host") or option("Type") == "DefaultProxy":
        return dict(environment)
    address = QUrl()
    address.setScheme("socks5" if option("Type") == "Socks5Proxy" else "http")
    address.setHost(option("Host"))
    address.setPort(int(option("Port")) if option("Port").isdigit() else -1)
    if option("User"):
        address.setUserName(option("User"), QUrl.ParsingMode.DecodedMode)
        address.setPassword(option("Password"), QUrl.ParsingMode.DecodedMode)
    text = bytes(address.toEncoded()).decode()
    return {**environment, "HTTP_PROXY": text, "HTTPS_PROXY": text}


def call(
    command: Sequence[object],
    environment: Mapping[str, str],
    watcher: Watcher,
    heard: Callable[[str], None],
) -> bool:
    """Run a program, pass on each line that it prints, and say whether it succeeded."""
    try:
        process = start(command, environment, stderr=subprocess.STDOUT)
    except OSError as error:
        heard(f"{command[0]} cannot be started: {error.strerror}.")
        return False
    output = Output(process)
    while line := output.line(watcher.cancelled):
        heard(line.rstrip())
    return process.wait() == 0


def _pythons() -> Iterator[tuple[Path, Mapping[str, str]]]:
    """Interpreters of any age that may have pip. QGIS's own needs QGIS's environment."""
    # sys.executable may be QGIS itself.
    places = ("python.exe", "bin/python3", "python3")
    folders = (Path(sys.prefix), Path(sys.executable).parent)
    own = [folder / place for folder in folders for place in places if (folder / place).is_file()]
    yield from ((python, os.environ) for python in own[:1])
    clean = clean_environment()
    for name in ("py",) if os.name == "nt" else ("python3",):
        if found := shutil.which(name, path=clean["PATH"]):
            yield Path(found), clean


def _downloaded(address: str, watcher: Watcher) -> bytes:
    request, feedback, timer = QgsBlockingNetworkRequest(), QgsFeedback(), QTimer()
    timer.timeout.connect(lambda: watcher.cancelled() and feedback.cancel())
    timer.start(100)
    code = request.get(QNetworkRequest(QUrl(address)), True, feedback)
    timer.stop()
    if watcher.cancelled():
        raise Stopped
    if code != QgsBlockingNetworkRequest.ErrorCode.NoError:
        raise Problem(f"{address} could not be downloaded: {request.errorMessage()}")
    return bytes(request.reply().content())


def release_name() -> str:
    """The archive of uv for this kind of computer."""
    chip = "aarch64" if platform.machine().lower() in ("arm64", "aarch64") else "x86_64"
    systems = {"win32": "pc-windows-msvc.zip", "darwin": "apple-darwin.tar.gz"}
    return f"uv-{chip}-{systems.get(sys.platform, 'unknown-linux-gnu.tar.gz')}"


def _fetch_release(target: Path, watcher: Watcher) -> None:
    name = release_name()
    archive = _downloaded(f"{RELEASES}/{name}", watcher)
    digest = hashlib.sha256(archive).hexdigest().encode()
    if digest not in _downloaded(f"{RELEASES}/{name}.sha256", watcher):
        raise Problem(f"{name} was damaged on the way.")
    # Only the one file is taken out, to a place that the archive has no say in.
    if name.endswith(".zip"):
        with zipfile.ZipFile(io.BytesIO(archive)) as zipped:
            program = zipped.read(next(n for n in zipped.namelist() if Path(n).name == _PROGRAM))
    else:
        with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
            member = packed.extractfile(next(m for m in packed if Path(m.name).name == _PROGRAM))
            program = member.read() if member else b""
    target.parent.mkdir(parents=True, exist_ok=True)
    aside = target.with_suffix(".new")
    aside.write_bytes(program)
    aside.chmod(0o755)
    aside.replace(target)


def find_uv(watcher: Watcher, heard: Callable[[str], None]) -> Path:
    """The uv from an earlier set-up or on the path, else one from pip, else its makers' own."""
    tools = record.home() / "tools"
    own = tools / "bin" / _PROGRAM
    if own.is_file():
        return own
    if found := shutil.which("uv", path=clean_environment()["PATH"]):
        return Path(found)
    for python, environment in _pythons():
        options = ["--only-binary=:all:", "--no-input", "--retries=1", "--upgrade", "--target"]
        command = [python, "-m", "pip", "install", *options, tools, "uv"]
        if call(command, with_proxy(environment), watcher, heard) and own.is_file():
            return own
    _fetch_release(own, watcher)
    return own
