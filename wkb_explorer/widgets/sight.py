"""Tells the kernel whether the box that holds this widget is on the screen."""

import anywidget
import traitlets


class Sight(anywidget.AnyWidget):
    is_seen = traitlets.Bool(False).tag(sync=True)

    _esm = """
    export default {
      render({ model, el }) {
        el.classList.add("wkb-sight");
        const observer = new IntersectionObserver((entries) => {
          model.set("is_seen", entries.at(-1).isIntersecting);
          model.save_changes();
        });
        observer.observe(el);
        return () => observer.disconnect();
      },
    };
    """
