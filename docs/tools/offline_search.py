"""A MkDocs hook that lets the search work in a site that is opened from disk, with no network.

The theme searches in a web worker, and browsers refuse to start one from a file: address. The
theme's remedy is a script from a CDN. This hook instead starts the worker from its source text.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

SCRIPT = "assets/search-from-disk.js"
TEMPLATE = """if (location.protocol === "file:") {
  const source = new Blob([%s], {type: "text/javascript"});
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(source)); }
  };
}
"""


def on_config(config: MkDocsConfig) -> None:
    """Load our script in place of the one from the CDN."""
    config.extra["polyfills"] = [SCRIPT]


def on_post_build(config: MkDocsConfig) -> None:
    """Write the script, with the source of the theme's worker in it."""
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    source = json.dumps(worker.read_text(encoding="utf-8"))
    (site / SCRIPT).write_text(TEMPLATE % source, encoding="utf-8")
