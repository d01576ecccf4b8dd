import subprocess
import sys

import nbformat
from nbclient import NotebookClient

LONG_WORK = """
import time
from wkb_explorer.progress import reporting
with reporting("Waiting") as report:
    time.sleep(2.1)
    report(0.5)
"""


def test_a_notebook_shows_progress_as_plain_output():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(LONG_WORK)])
    outputs = NotebookClient(notebook).execute().cells[0].outputs
    assert {output.name for output in outputs} == {"stdout"}
    assert "Waiting:  50%" in "".join(output.text for output in outputs)


def test_a_script_keeps_progress_out_of_its_results():
    ran = subprocess.run([sys.executable, "-c", LONG_WORK], capture_output=True, check=True)
    assert not ran.stdout
    assert b"Waiting:  50%" in ran.stderr
