"""A real QGIS on a virtual screen, which calls the functions of `gpr_qgis/inside` on request."""

import json
import os
import select
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

INSIDE = Path(__file__).parents[1] / "gpr_qgis" / "inside"
PATIENCE = 900  # seconds

# QGIS is to ask the internet for nothing: no news, no new version, no list of plugins.
_SETTINGS = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
[plugins]
automatically-check-for-updates=false
[PythonPlugins]
processing=true
"""


def environment(home):
    """For QGIS, which must find its own Python first and nothing of the tests' environment."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "VIRTUAL_", "QT_"))}
    (home / "temp").mkdir(0o700, parents=True, exist_ok=True)
    return kept | {
        "PATH": f"/usr/bin{os.pathsep}{os.environ['PATH']}",
        "QGIS_CUSTOM_CONFIG_PATH": str(home),
        "TMPDIR": str(home / "temp"),
        "XDG_RUNTIME_DIR": str(home / "temp"),
        "LC_ALL": "C.UTF-8",
        "UV_PYTHON_DOWNLOADS": "never",
    }


@contextmanager
def _running(command, **how):
    process = subprocess.Popen(command, start_new_session=True, stdin=subprocess.DEVNULL, **how)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM if command[0] == "Xvfb" else signal.SIGKILL)
        process.wait()


def _line(stream):
    return stream.readline() if select.select([stream], [], [], PATIENCE)[0] else ""


@contextmanager
def _screen():
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1400x900x24", "-nolisten", "tcp"]
    with _running(command, pass_fds=[write], stderr=subprocess.DEVNULL), os.fdopen(read) as number:
        os.close(write)
        yield f":{_line(number).strip()}"


@contextmanager
def desktop(home, facts):
    """Gives a function that calls `module.function` in QGIS, with `facts` as its argument."""
    variables = environment(home)
    (home / "settings.ini").write_text(_SETTINGS, encoding="utf-8")
    (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
    variables["SONDAGE_TEST"] = json.dumps([str(INSIDE), their_in, their_out, facts], default=str)
    command = ["qgis", "--nologo", "--noversioncheck", "--globalsettingsfile", "settings.ini"]
    command += ["--profiles-path", str(home), "--code", str(INSIDE / "driver.py")]
    with (
        _screen() as display,
        (home / "said.txt").open("wb") as said,
        os.fdopen(our_in) as answers,
        os.fdopen(our_out, "w") as requests,
        _running(
            command,
            env=variables | {"DISPLAY": display},
            cwd=home,
            pass_fds=[their_in, their_out],
            stdout=said,
            stderr=said,
        ),
    ):
        os.close(their_in)
        os.close(their_out)

        def call(name):
            os.write(requests.fileno(), f"{name}\n".encode())
            answer = _line(answers)
            last = (home / "said.txt").read_text(encoding="utf-8", errors="replace")[-3000:]
            assert answer, f"QGIS crashed or hangs. It last said:\n{last}"
            failure = json.loads(answer)
            assert failure is None, failure

        yield call
