import pytest

from wearml import InputError
from wearml.outputs import new_file, new_folder


def write_folder(path, text, *, force=False, fail=False):
    with new_folder(path, force=force, marker="ours") as scratch:
        (scratch / "ours").write_text(text)
        if fail:
            raise OSError("No space left on device")


def test_a_file_is_replaced_only_with_force_and_only_when_whole(tmp_path):
    path = tmp_path / "new" / "beats.csv"
    with new_file(path, force=False) as scratch:
        scratch.write_text("old")
        assert not path.exists()
    with pytest.raises(InputError, match="--force"), new_file(path, force=False):
        pass
    with pytest.raises(KeyboardInterrupt), new_file(path, force=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_a_folder_is_replaced_only_with_force_and_only_when_whole(tmp_path):
    path = tmp_path / "bundle"
    write_folder(path, "old")
    with pytest.raises(InputError, match="--force"):
        write_folder(path, "new")
    with pytest.raises(OSError, match="space"):
        write_folder(path, "half", force=True, fail=True)
    assert (path / "ours").read_text() == "old"
    write_folder(path, "new", force=True)
    assert (path / "ours").read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_force_never_deletes_a_folder_of_other_files(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(InputError, match="other files"):
        write_folder(tmp_path, "new", force=True)
    assert (tmp_path / "thesis.tex").exists()


def test_an_empty_folder_needs_no_force(tmp_path):
    write_folder(tmp_path, "new")
    assert (tmp_path / "ours").read_text() == "new"


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a writable folder"):
        write_folder(tmp_path / "file" / "bundle", "new")


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name[0] != ".")
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


def fill(folder, names, text):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_force_keeps_what_the_user_added_and_drops_what_is_outdated(tmp_path):
    path, added = tmp_path / "firmware", ["notes.txt", "boards/mine/board.c", "gone/mine.c"]
    with new_folder(path, force=False) as scratch:
        fill(scratch, ["old.c", "boards/host.c", "gone/old.c", "all_gone/old.c"], "old")
    fill(path, added, "mine")
    (path / "linked").symlink_to(path / "boards" / "mine")
    with new_folder(path, force=True) as scratch:
        fill(scratch, ["new.c", "boards/host.c"], "new")
    assert contents(path) == dict.fromkeys(added, "mine") | {"new.c": "new", "boards/host.c": "new"}
    assert (path / "linked" / "board.c").read_text() == "mine"
    assert not (path / "all_gone").exists()
    assert list(tmp_path.iterdir()) == [path]
