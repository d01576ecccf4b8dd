"""Tells the kernel what the reader does that no stock widget reports. See `bridge.js`."""

import json
from collections.abc import Callable
from html import escape
from importlib.resources import files
from typing import Any

import ipywidgets

Event = dict[str, Any]

# An HTML widget runs no <script>, but it runs the handlers of an image.
_LOADER = (
    '<img hidden alt="" src="data:image/svg+xml,<svg xmlns=\'http://www.w3.org/2000/svg\'/>" '
    f'onload="{escape(files(__package__).joinpath("bridge.js").read_text("utf-8"))}">'
)


class Bridge(ipywidgets.Box):
    """Made of stock widgets: anywidget fails when a busy page needs over 2 s to load its script.

    The script writes its latest events into a hidden text box. They are numbered, because
    ipywidgets sends only the last of several changes while the kernel is busy.
    """

    def __init__(self, receive: Callable[[Event], None], layout: ipywidgets.Layout) -> None:
        self._receive = receive
        self._last: dict[str, int] = {}  # for each page that shows the explorer
        self.mailbox = ipywidgets.Text(layout=layout)
        self.mailbox.observe(lambda change: self._read(change["new"]), "value")
        super().__init__([self.mailbox, ipywidgets.HTML(_LOADER, layout=layout)], layout=layout)
        self.add_class("wkb-bridge")

    @property
    def is_connected(self) -> bool:
        """Whether the script has been heard from. A front end may block it."""
        return bool(self._last)

    def _read(self, text: str) -> None:
        message = json.loads(text)
        for event in message["events"]:
            if event["number"] > self._last.get(message["page"], 0):
                self._last[message["page"]] = event["number"]
                self._receive(event)
