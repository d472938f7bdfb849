"""The folder, the choices that are kept in it, and the grids, with no server."""

import os

import pytest

from olefin.app.folder import Conflict, Folder
from olefin.app.sheets import as_understood, cells_of, pasted, placed
from olefin.app.subject import Choices
from olefin.errors import InputError
from olefin.example import EXAMPLES, write_example


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "served").mkdir()
    (tmp_path / "beside.csv").write_text("stream,from,to\n")
    return Folder(tmp_path / "served")


def test_the_second_of_two_editors_is_refused_and_the_file_stays_whole(folder, monkeypatch):
    version = folder.save("a.toml", b"first", None)
    (folder.root / "a.toml").chmod(0o640)
    newer = folder.save("a.toml", b"second", version)
    for seen in (version, None):
        with pytest.raises(Conflict):
            folder.save("a.toml", b"third", seen)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        folder.save("a.toml", b"third", newer)
    assert folder.read("a.toml") == (b"second", newer) and not list(folder.root.glob("*.partial"))
    assert (folder.root / "a.toml").stat().st_mode & 0o777 == 0o640


def test_no_name_leads_out_of_the_folder(folder):
    (folder.root / "link.csv").symlink_to(beside := folder.root.parent / "beside.csv")
    (folder.root / "up").symlink_to(folder.root.parent)
    (folder.root / "loop.csv").symlink_to("loop.csv")
    for name in (
        "../beside.csv",
        str(beside),
        "link.csv",
        "up/new.csv",
        "a\\..\\b.csv",
        "C:x.csv",
        ".a.csv",
        "a\0",
    ):
        for attempt in (folder.read, lambda name: folder.save(name, b"", None)):
            with pytest.raises(InputError):
                attempt(name)
    with pytest.raises(InputError, match="writes only"):
        folder.save("units.py", b"", None)
    with pytest.raises(InputError, match="read-only"):
        Folder(folder.root, read_only=True).save("a.csv", b"", None)
    assert not folder.scan() and beside.read_text() == "stream,from,to\n"


def test_each_example_is_found_with_its_files(folder):
    for name in (*EXAMPLES, "network"):
        write_example(folder.root / name, example=name)
    folder.scan()
    assert set(folder.plants()) == {*(f"{name}/plant.toml" for name in EXAMPLES), "network/streams.csv"}
    assert set(folder.names("cases")) == {f"{name}/scenarios.csv" for name in EXAMPLES}
    network = Choices(folder).of("network/streams.csv")
    assert (network.data, network.nodes) == ("network/data.csv", "network/nodes.csv")


@pytest.mark.parametrize(
    "text", ["{", "[]", '{"format": 2, "plants": {}}', '{"format": 1, "plants": {"a.toml": 3}}']
)
def test_choices_that_cannot_be_read_are_not_written_over(folder, text):
    (folder.root / "workbench.json").write_text(text)
    with pytest.raises(InputError, match=r"workbench\.json"):
        Choices(folder).set("a.toml", data="")
    assert (folder.root / "workbench.json").read_text() == text


@pytest.mark.parametrize(
    ("cell", "mark", "understood"),
    [
        ("1,100", ".", "1100"),
        ("1,100", ",", "1.1"),
        ("1.100", ",", "1100"),
        ("1.100", ".", "1.100"),
        ("0,28", ".", "0.28"),
        ("1.234,5 t/h", ".", "1234.5 t/h"),
        ("1.2030", ",", "1.2030"),
        ("12.04.2027", ",", "12.04.2027"),
        ("1060 up to 26 kt, then 700", ",", "1060 up to 26 kt, then 700"),
    ],
)
def test_a_pasted_number_is_shown_as_it_is_understood(cell, mark, understood):
    assert as_understood(cell, mark) == understood


def test_a_pasted_block_grows_the_grid():
    grid = placed(cells_of([["a", "b"], ["c"]]), 1, 1, pasted('1\t"two\nlines"\r\n\t4\r\n'))
    assert grid == (("a", "b", ""), ("c", "1", "two lines"), ("", "", "4"))
    with pytest.raises(InputError, match="10,000 cells"):
        pasted("1\t2\n" * 5001)
