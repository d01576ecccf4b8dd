"""Tells the kernel whether the box that holds this widget is on the screen."""

from collections.abc import Callable

import ipywidgets

# An HTML widget runs no <script>, but it runs the handlers of an image. The hidden checkbox is
# the way back to the kernel.
_WATCHER = """<img hidden alt="" src="data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'/>"
onload="
  const watcher = this.closest('.wkb-visibility');
  if (!watcher) return;
  watcher.onclick = (click) => click.stopPropagation();
  new IntersectionObserver((entries) => {
    const flag = watcher.querySelector('input');
    if (flag && flag.checked !== entries.at(-1).isIntersecting) flag.click();
  }).observe(watcher);
">"""


class Visibility(ipywidgets.Box):
    """Made of stock widgets: anywidget fails when a busy page needs over 2 s to load its script."""

    def __init__(self, changed: Callable[[bool], None]) -> None:
        self.is_seen = ipywidgets.Checkbox(layout={"display": "none"})
        self.is_seen.observe(lambda change: changed(change["new"]), "value")
        super().__init__([self.is_seen, ipywidgets.HTML(_WATCHER)])
        self.add_class("wkb-visibility")
