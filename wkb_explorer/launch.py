"""The `wkb-explorer` command."""

import argparse
import os
import shutil
import subprocess
import sys
import webbrowser
from collections.abc import Sequence
from pathlib import Path

DEFAULT_FOLDER = "wkb-course"


def course_folder() -> Path:
    """The notebooks: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )


def copy_notebooks(folder: Path) -> list[Path]:
    """Copy the notebooks that `folder` lacks, and return the paths of all of them."""
    folder.mkdir(parents=True, exist_ok=True)
    paths, copied = [], 0
    for source in sorted(course_folder().glob("*.ipynb")):
        paths.append(folder / source.name)
        try:
            copy = paths[-1].open("xb")
        except FileExistsError:
            continue
        try:
            with copy, source.open("rb") as original:
                shutil.copyfileobj(original, copy)
        except BaseException:
            paths[-1].unlink()  # or the next launch would keep half a notebook
            raise
        copied += 1
    print(f"Notebooks in {folder}: {copied} copied, {len(paths) - copied} already there and kept.")
    return paths


def jupyter_command(folder: Path, notebook: Path, flags: Sequence[str]) -> list[str]:
    """JupyterLab from this interpreter. It refuses repeats, so the user's options replace ours."""
    ours = {"--LabApp.default_url": f"=/lab/tree/{notebook.name}"}
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        ours["--allow-root"] = ""
    if not _has_browser():
        ours["--no-browser"] = ""
    ours["--ip"] = "=127.0.0.1"
    ours["--ServerApp.root_dir"] = f"={folder.resolve()}"
    given = {_option_name(flag) for flag in flags if flag.startswith("-")}
    kept = [name + value for name, value in ours.items() if _option_name(name) not in given]
    return [sys.executable, "-m", "jupyterlab", *kept, *flags]


def _option_name(flag: str) -> str:
    name = flag.partition("=")[0].lstrip("-").rpartition(".")[2].replace("-", "_")
    return {"notebook_dir": "root_dir", "browser": "no_browser"}.get(name, name)


def _has_browser() -> bool:
    """Without a display, Python would open a text browser, which cannot run JupyterLab."""
    has_display = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if sys.platform == "linux" and not has_display:
        return False
    try:
        webbrowser.get()
    except webbrowser.Error:
        return False
    return True


def _parse(arguments: list[str]) -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        prog="wkb-explorer",
        usage="%(prog)s [FOLDER] [--copy-only] [JupyterLab options]",
        description="Copy the course's notebooks into a folder and open them in JupyterLab.",
        epilog="Other options, such as --port=9000, go to JupyterLab.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "folder",
        nargs="?",
        default=DEFAULT_FOLDER,
        type=Path,
        metavar="FOLDER",
        help="where the notebooks go; no file there is overwritten (default: %(default)s)",
    )
    parser.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    # In `--port 9000`, 9000 is the option's value and not the folder.
    ours: list[str] = []
    theirs: list[str] = []
    switches = ("--no-browser", "--allow-root", "--debug", "--collaborative", "-y")
    takes_value = False
    for argument in arguments:
        is_option = argument.startswith("-")
        is_ours = argument in ("--copy-only", "-h", "--help") or not (is_option or takes_value)
        (ours if is_ours else theirs).append(argument)
        takes_value = is_option and not is_ours and "=" not in argument and argument not in switches
    return parser.parse_args(ours), theirs


def main(arguments: Sequence[str] | None = None) -> int:
    """Copy the notebooks and start JupyterLab. Returns the exit status."""
    options, flags = _parse(list(sys.argv[1:] if arguments is None else arguments))
    folder = options.folder.expanduser()
    try:
        notebooks = copy_notebooks(folder)
    except OSError as error:
        print(f"Cannot copy the notebooks to {folder}: {error.strerror}.", file=sys.stderr)
        return 1
    if options.copy_only:
        return 0
    command = jupyter_command(folder, notebooks[0], flags)
    # The kernel is started as "python", which must be this one even if it is not activated.
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = os.environ | {"PATH": search_path}
    sys.stdout.flush()
    if os.name == "posix":
        os.execve(command[0], command, environment)  # so that Ctrl-C reaches JupyterLab itself
    return subprocess.call(command, env=environment)


if __name__ == "__main__":
    sys.exit(main())
