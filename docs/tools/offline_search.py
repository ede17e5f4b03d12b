"""A MkDocs hook that lets the search work from disk, with no network, and find a command's flags.

The theme searches in a web worker, and browsers refuse to start one from a file: address. The
theme's remedy is a script from a CDN. This hook instead starts the worker from its source text.

The worker reads a leading dash as "leave this word out", so a search for --secure finds nothing.
The dashes are dropped on the way to it, and the sections that define the flag are put first.
"""

import json
import re
from collections import defaultdict
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

SCRIPT = "assets/search-from-disk.js"
TEMPLATE = """{
  const source = new Blob([%s], {type: "text/javascript"});
  const QUERY = 2, RESULT = 3;  // the theme's kinds of message
  window.Worker = class extends Worker {
    flags = [];
    constructor(address) {
      super(location.protocol === "file:" ? URL.createObjectURL(source) : address);
      this.addEventListener("message", ({data}) => data.type === RESULT && this.rank(data.data));
    }
    postMessage(message) {
      if (message.type !== QUERY) return super.postMessage(message);
      this.flags = message.data.match(/(?<=^|\\s)--[a-z][\\w-]*/g) ?? [];
      super.postMessage({...message, data: message.data.replace(/(^|\\s)--+/g, "$1")});
    }
    rank({items}) {
      const defines = ({location}) => this.flags.some((flag) => FLAGS[flag]?.includes(location));
      for (const page of items) page.sort((a, b) => defines(b) - defines(a));
      items.sort((a, b) => defines(b[0]) - defines(a[0]));
    }
  };
  const FLAGS = %s;
}
"""
COMMANDS = "reference/commands"
FLAG = re.compile(r"--[a-z][\w-]*")


def on_config(config: MkDocsConfig) -> None:
    """Load our script in place of the one from the CDN."""
    config.extra["polyfills"] = [SCRIPT]


def on_post_build(config: MkDocsConfig) -> None:
    """Write the script, with the source of the theme's worker in it."""
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    source = json.dumps(worker.read_text(encoding="utf-8"))
    (site / SCRIPT).write_text(TEMPLATE % (source, json.dumps(_flags(site))), encoding="utf-8")


def _flags(site: Path) -> dict[str, list[str]]:
    """For each flag, the sections of the page of commands that name it."""
    index = json.loads((site / "search/search_index.json").read_text(encoding="utf-8"))
    sections = defaultdict(list)
    for section in index["docs"]:
        if section["location"].startswith(COMMANDS):
            for flag in sorted(set(FLAG.findall(section["text"]))):
                sections[flag].append(section["location"])
    return sections
