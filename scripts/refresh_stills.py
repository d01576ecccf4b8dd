"""Run notebooks and store their outputs, with a still picture in place of each explorer.

Usage: python scripts/refresh_stills.py notebooks/*.ipynb
"""

import os
import sys

import nbformat
from nbclient import NotebookClient

from wkb_explorer.widgets.explorer import STILLS_VARIABLE


def refresh(path: str) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, store_widget_state=False, record_timing=False).execute()
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ[STILLS_VARIABLE] = "1"
    os.environ["TQDM_DISABLE"] = "1"  # no progress bars among the stored outputs
    for argument in sys.argv[1:]:
        refresh(argument)
