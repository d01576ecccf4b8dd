import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from wkb_explorer import launch

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))


@pytest.fixture
def started(monkeypatch, tmp_path):
    """Runs the command, and returns the JupyterLab command line that it would have started."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(launch.os, "execve", lambda *_: None)
    monkeypatch.setattr(launch.subprocess, "call", lambda command, env: command)
    return lambda *arguments: launch.main(arguments)


def test_copies_the_course_and_never_overwrites(tmp_path, capsys):
    folder = tmp_path / "my course"
    assert launch.main([str(folder), "--copy-only"]) == 0
    assert sorted(path.name for path in folder.iterdir()) == NOTEBOOKS
    (folder / NOTEBOOKS[0]).write_text("my notes")
    assert launch.main(["--copy-only", str(folder)]) == 0
    assert (folder / NOTEBOOKS[0]).read_text() == "my notes"
    assert f"0 copied, {len(NOTEBOOKS)} already there" in capsys.readouterr().out


def test_a_folder_that_cannot_be_made_gets_a_sentence(tmp_path, capsys):
    (tmp_path / "file").write_text("")
    assert launch.main([str(tmp_path / "file"), "--copy-only"]) == 1
    assert "Cannot copy the notebooks" in capsys.readouterr().err


def test_opens_the_first_chapter_on_localhost_with_the_token_left_on(started, tmp_path):
    command = started()
    assert (tmp_path / "wkb-course" / NOTEBOOKS[0]).exists()
    assert {"--ip=127.0.0.1", f"--LabApp.default_url=/lab/tree/{NOTEBOOKS[0]}"} <= set(command)
    assert not any(
        "token" in word for word in command if word.startswith("--") and "dir" not in word
    )


def test_other_options_reach_jupyterlab_and_replace_ours(started, tmp_path):
    command = started("--port", "9000", "--no-browser", "course", "--ServerApp.ip=::1")
    assert (tmp_path / "course").is_dir()
    assert command[-4:] == ["--port", "9000", "--no-browser", "--ServerApp.ip=::1"]
    assert command.count("--no-browser") == 1
    assert "--ip=127.0.0.1" not in command


def test_the_wheel_holds_the_notebooks(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    names = zipfile.ZipFile(wheel).namelist()
    assert {f"wkb_explorer/notebooks/{name}" for name in NOTEBOOKS} <= set(names)
