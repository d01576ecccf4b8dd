"""The disk cache in every state, each in a folder of its own, and interrupts inside kernels."""

import importlib
import os
import signal
import subprocess
import sys

import numba
import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.compiling import kernel
from wkb_explorer.simulation.codegen import loader, store

FILES = {
    "sample_constants": "STEP = 1",
    "sample_inner": """
from sample_constants import STEP
from wkb_explorer.compiling import inlined

@inlined
def inner(x):
    return 10 * x + STEP
""",
    "sample_outer": """
from sample_inner import inner
from wkb_explorer.compiling import callback, kernel

@kernel
def outer(x):
    return inner(x)

@callback("int64(int64)")
def pointer(x):
    return inner(x)
""",
}
needs_posix = pytest.mark.skipif(os.name != "posix", reason="uses signals, limits or file modes")


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Imports the files anew, and gives the answer and the number of kernels that were cached."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)

    def in_a_new_import():
        module = importlib.import_module("sample_outer")
        answer = module.outer(2)
        assert module.pointer.ctypes(2) == answer
        for name in FILES:
            del sys.modules[name]
        return answer, module.outer.stats.cache_hits.total() + module.pointer.cache_hits

    yield in_a_new_import
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-150] + bytes(100) + content[-50:],
        lambda content: (
            content[: len(content) // 2] + bytes(64) + content[len(content) // 2 + 64 :]
        ),
    ],
)
def test_a_damaged_file_is_replaced(ask, tmp_path, suffix, damage):
    assert ask() == (21, 0)
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert ask()[0] == 21
    assert ask() == (21, 2)


def test_a_change_in_another_file_is_noticed_and_leaves_no_files_behind(ask, tmp_path):
    assert [ask(), ask()] == [(21, 0), (21, 2)]
    (tmp_path / "sample_inner.py").write_text(FILES["sample_inner"].replace("10", "20"))
    assert ask() == (41, 0)
    (tmp_path / "sample_constants.py").write_text("STEP = 2")
    assert ask() == (42, 0)
    (tmp_path / "sample_outer.py").write_text("\n" + FILES["sample_outer"])
    assert [ask(), ask()] == [(42, 0), (42, 2)]
    assert len(list(tmp_path.rglob("*.nb?"))) == 4


def test_files_that_can_be_neither_read_nor_replaced_are_bypassed(ask, tmp_path):
    ask()
    for path in list(tmp_path.rglob("*.nb?")):
        path.unlink()
        path.mkdir()  # unlike a file's mode, this also stops root
    assert ask() == (21, 0)


@needs_posix
def test_a_full_disk_does_not_stop_a_simulation(tmp_path):
    script = """
import resource, wkb_explorer as wkb
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
print(wkb.simulate(wkb.Model("n -> 0 @ 1; n = 5"), [99]).counts.sum())
"""
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-Bc", script], env=environment, text=True)
    assert output.strip() == "0" and not list(tmp_path.rglob("*tmp*"))


@needs_posix
def test_stored_simulators_are_readable_mended_and_few(ask, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MOST_STORED", 2)
    monkeypatch.setattr(store, "MOST_LOADED", 2)
    text = "from wkb_explorer.compiling import kernel\n@kernel\ndef compiled():\n    return {}\n"
    mask = os.umask(0o022)
    try:
        assert [store.load_kernel(text.format(i))() for i in range(4)] == [0, 1, 2, 3]
    finally:
        os.umask(mask)
    files = list((tmp_path / "cache").rglob("wkb_kernel_*"))
    assert len(files) == 2 * 3 and all(path.stat().st_mode & 0o004 for path in files)
    assert sum(name.startswith("wkb_kernel_") for name in sys.modules) == 2
    (last,) = (path for path in files if path.read_bytes() == text.format(3).encode())
    last.write_bytes(b"\0")
    assert store.load_kernel(text.format(3))() == 3 and last.read_text() == text.format(3)


def test_a_simulator_whose_module_was_dropped_still_runs(monkeypatch):
    model = wkb.Model("n -> 0 @ 1 + cos(t)^2; n = 5")
    wkb.simulate(model, [1])
    for name in [name for name in sys.modules if name.startswith("wkb_kernel_")]:
        monkeypatch.delitem(sys.modules, name)
    assert not wkb.simulate(model, [99]).counts.any()
    assert loader._load.cache_info().maxsize == store.MOST_LOADED


@needs_posix
def test_an_interrupt_inside_a_kernel_stays_an_interrupt():
    @kernel
    def busy(steps):
        x = 0.5
        for _ in range(steps):
            x = np.cos(x)
        return np.full(2, x), np.zeros(2)

    busy(1)
    earlier = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
            busy(20_000_000)
    finally:
        signal.signal(signal.SIGVTALRM, earlier)
