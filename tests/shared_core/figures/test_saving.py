"""A figure appears whole or not at all."""

import errno

import pytest
from matplotlib.figure import Figure

from sondage.errors import OutputError
from sondage.figures.saving import save_figure


@pytest.mark.parametrize(("name", "start"), [("plan.png", b"\x89PNG"), ("plan.pdf", b"%PDF")])
def test_a_figure_is_the_only_file_in_its_new_folder(tmp_path, name, start):
    path = tmp_path / "new" / name
    save_figure(Figure((1, 1)), path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes().startswith(start)


def test_a_full_disk_leaves_the_earlier_figure_as_it_was(tmp_path, monkeypatch):
    def write_half(_, path, **__):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "plan.png").write_bytes(b"earlier")
    monkeypatch.setattr(Figure, "savefig", write_half)
    with pytest.raises(OutputError, match=r"plan\.png cannot be written"):
        save_figure(Figure((1, 1)), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"earlier"
