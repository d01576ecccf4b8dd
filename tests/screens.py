"""An explorer's widgets, used without a browser."""

import asyncio
import itertools
import json

import ipywidgets

from wkb_explorer.widgets.bridge import Bridge

_numbers = itertools.count(1)


def widgets_in(widget, kind):
    found = [widget] if isinstance(widget, kind) else []
    return found + [
        each for child in getattr(widget, "children", ()) for each in widgets_in(child, kind)
    ]


def html_of(explorer):
    found = widgets_in(explorer.widget, ipywidgets.HTML)
    return "".join(each.value for each in found if "onload=" not in each.value)


def press(explorer, text):
    next(
        each for each in widgets_in(explorer.widget, ipywidgets.Button) if each.description == text
    ).click()


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


def report(explorer, kind, **details):
    """What the script in the browser would send."""
    (bridge,) = widgets_in(explorer.widget, Bridge)
    event = {"type": kind, "number": next(_numbers), **details}
    bridge.mailbox.value = json.dumps({"page": "test", "events": [event]})
