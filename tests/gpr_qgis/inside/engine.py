"""Setting up the engine, and what happens when it is missing, wrong or dies."""

import hashlib
import io
import json
import os
import shutil
import signal
import socketserver
import sys
import tarfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from hands import (
    Feedback,
    children,
    desktop,
    fresh,
    refusal,
    replaced,
    run,
    same_raster,
    settle,
    until,
    variables,
)
from qgis.core import QgsApplication, QgsSettings

from gpr_qgis import shipped
from gpr_qgis.engine import installer, processes, record


@contextmanager
def dead_index():
    """A package index of our own, which hangs up on everyone."""
    with socketserver.TCPServer(("127.0.0.1", 0), socketserver.BaseRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_address[1]}/simple"
        server.shutdown()


@contextmanager
def releases(facts, damaged=False):
    """A computer with neither uv nor pip, and a folder that stands in for uv's downloads."""
    folder = Path(facts.site).parent / "releases"
    folder.mkdir(exist_ok=True)
    script = f'#!/bin/sh\nexec "{facts.uv}" "$@"\n'.encode()
    path, member = folder / installer.release_name(), tarfile.TarInfo("uv-any/uv")
    member.size = len(script)
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(member, io.BytesIO(script))
    digest = hashlib.sha256(path.read_bytes() + b"!" * damaged).hexdigest()
    path.with_name(f"{path.name}.sha256").write_text(f"{digest} *{path.name}\n")
    with (
        replaced(installer, "RELEASES", folder.as_uri()),
        replaced(installer, "_pythons", list),
        variables(PATH="/usr/bin"),
    ):
        yield


def blank():
    desktop().host.stop_engine()
    shutil.rmtree(record.home(), ignore_errors=True)
    return desktop().host.engine_dialog


def stand_in(facts, name, script):
    path = Path(facts.site).parent / name
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


def check_loading_starts_no_process_and_imports_no_core(facts):
    assert QgsApplication.processingRegistry().algorithmById("sondage:run")
    assert " " in shipped.__file__
    assert not children()
    assert not {"sondage", "numba", "xarray"} & set(sys.modules)


def check_a_missing_engine_is_a_plain_message(facts):
    dialog = blank()
    assert "Plugins > Sondage > Engine" in refusal("run", INPUT=Path(facts.site, "plot"))
    desktop().actions["Survey…"].trigger()
    assert dialog.isVisible()
    assert "not been set up" in dialog.status.text()
    assert not desktop().survey.isVisible()
    dialog.reject()


def check_a_damaged_download_is_not_run(facts):
    dialog = blank()
    with releases(facts, damaged=True):
        dialog.offer()
        dialog.set_up.click()
        settle()
    assert "damaged" in dialog.details.toPlainText()
    assert not (record.home() / "tools").exists()


def check_a_set_up_with_no_network_says_so_and_records_nothing(facts):
    dialog, cache = blank(), Path(facts.site).parent / "empty cache"
    with (
        releases(facts),
        dead_index() as index,
        variables(UV_DEFAULT_INDEX=index, UV_CACHE_DIR=cache, UV_HTTP_RETRIES=0),
    ):
        dialog.offer()
        dialog.set_up.click()
        settle()
    assert (record.home() / "tools" / "bin" / "uv").is_file()
    assert "installing the libraries. It needs the internet" in dialog.status.text()
    assert record.recorded() is None
    assert dialog.set_up.isEnabled()


def check_one_button_builds_the_engine_and_mends_one_of_another_version(facts):
    dialog, site = blank(), Path(facts.site)
    dialog.reject()
    packages = [folder for folder in map(Path, sys.path) if folder.name.endswith("-packages")]
    before, shares = [sorted(folder.glob("*")) for folder in packages], []
    desktop().actions["Survey…"].trigger()
    with replaced(installer, "RELEASES", (site / "nowhere").as_uri()):
        dialog.set_up.click()
        dialog.bar.valueChanged.connect(shares.append)
        settle()
    assert record.recorded() == record.private_python(), dialog.details.toPlainText()
    assert len(set(shares)) > 2
    assert desktop().survey.isVisible()  # it goes on with what was asked for
    assert [sorted(folder.glob("*")) for folder in packages] == before
    assert not list(shipped.CORE.glob("**/*.egg-info"))

    installed = next(record.home().glob("engine/lib/*/site-packages/sondage/__init__.py"))
    source = installed.read_text()
    installed.unlink()  # it may be a link into uv's cache
    installed.write_text(source.replace(shipped.catalogue()["version"], "0.0.1"))
    job = {
        "INPUT": site / "plot/results/terrain/dtm.tif",
        "AZIMUTH": 90,
        "OUTPUT": site / "own.tif",
    }
    assert "engine is Sondage 0.0.1" in refusal("hillshade", **job)
    with replaced(shipped, "catalogue", lambda: {"source": "newer"}):
        assert "another version of the plugin" in refusal("hillshade", **job)
    dialog.offer()
    assert dialog.set_up.text() == "Update"
    dialog.set_up.click()
    settle()
    same_raster(run("hillshade", **job)["OUTPUT"], site / "shade.tif")
    dialog.reject()


def check_an_environment_without_the_core_is_refused(facts):
    fresh(facts)
    dialog = desktop().host.engine_dialog
    dialog.adopt(Path("/usr/bin/python3"))
    settle()
    assert "No module named 'sondage'" in dialog.status.text()
    assert record.interpreter() == Path(facts.python)


def check_children_get_none_of_qgis_but_its_proxy(facts):
    polluted = dict.fromkeys(["PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "GDAL_DATA"], "/nowhere")
    polluted |= dict.fromkeys(["QT_PLUGIN_PATH", "LD_LIBRARY_PATH"], "/nowhere")
    with variables(**polluted, OSGEO4W_ROOT="/opt/q gis", PATH="/opt/q gis/bin:/usr/bin"):
        child = processes.start([facts.python, "-c", "import os; print(dict(os.environ))"])
        seen = child.communicate()[0]
    assert "'PATH': '/usr/bin'" in seen
    assert "/nowhere" not in seen
    options = {"Enabled": True, "Host": "proxy.invalid", "Port": 81, "User": "a b", "Password": "@"}
    for name, value in options.items():
        QgsSettings().setValue(f"proxy/proxy{name}", value)
    proxy = installer.with_proxy({})
    QgsSettings().remove("proxy")
    assert proxy["HTTPS_PROXY"] == "http://a%20b:%40@proxy.invalid:81"


def check_cancel_ends_a_child_that_listens_to_nothing(facts):
    site, feedback = fresh(facts), Feedback()
    desktop().host.stop_engine()
    lines = [
        {"version": shipped.catalogue()["version"]},
        {"progress": 0.5, "label": "", "level": 0},
    ]
    script = "".join(f"echo '{json.dumps(line)}'\n" for line in lines)
    deaf = stand_in(facts, "deaf", f"trap '' TERM\n{script}exec sleep 600")
    feedback.progressChanged.connect(lambda share: share and feedback.cancel())
    began = time.monotonic()
    with replaced(record, "interpreter", lambda: deaf):
        assert "Stopped" in refusal("run", feedback, INPUT=site / "plot")
    assert time.monotonic() - began < 300
    assert not children()


def check_a_crash_in_a_run_loses_nothing(facts):
    folder = shutil.copytree(fresh(facts) / "plot", Path(facts.site, "crash"))
    desktop().host.stop_engine()
    before, feedback = (folder / "results/slices/envelope.tif").read_bytes(), Feedback()
    feedback.progressChanged.connect(
        lambda share: share and [os.kill(child, signal.SIGKILL) for child in children()]
    )
    assert "stopped unexpectedly" in refusal("run", feedback, INPUT=folder, VELOCITY=0.07)
    assert (folder / "results/slices/envelope.tif").read_bytes() == before


def check_the_worker_comes_back_after_a_crash(facts):
    fresh(facts)
    questions, answers = desktop().host.questions, []
    greeting = json.dumps({"version": shipped.catalogue()["version"]})
    questions.stop()
    dying = stand_in(facts, "dying", f"echo '{greeting}'\nread request\nprintf '{{\"res'\nexit 3")
    with replaced(record, "interpreter", lambda: dying):
        questions.ask("test", "abilities", {}, answers.append, answers.append)
        until(lambda: answers)
    questions.ask("test", "abilities", {}, answers.append, answers.append)
    until(lambda: len(answers) == 2)
    assert "stopped unexpectedly (code 3)" in str(answers[0])
    assert "napari" in answers[1]
