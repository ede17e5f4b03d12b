"""From a template to a page, with its styles, scripts and pictures inside it."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from cppa.files.single import atomic_file
from cppa.report.pages.packing import packed, table_data
from cppa.report.pages.place import SIGNATURE

TEMPLATES = Path(__file__).with_name("templates")
SCRIPTS = (
    "common.js",
    "chooser.js",
    "sheet.js",
    "filter.js",
    "tables.js",
    "map.js",
    "chart.js",
    "page.js",
)


def render_page(
    template: str,
    target: Path,
    *,
    with_plotly: bool,
    more_scripts: Sequence[str] = (),
    **content: Any,
) -> None:
    """Fill a template with `content`, all of which is escaped, and write the page whole."""
    names = [*SCRIPTS[:-1], *more_scripts, SCRIPTS[-1]]
    scripts = [(TEMPLATES / name).read_text(encoding="utf-8") for name in names]
    if with_plotly:
        scripts.insert(-1, _plotly_script())  # page.js starts the others, so it comes last
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"packed": packed, "table_data": table_data}
    page = environment.get_template(template).render(
        signature=SIGNATURE, policy=_security_policy(scripts), scripts=scripts, **content
    )
    with atomic_file(target) as draft:
        # A case is named after its file, and a file's name need not be valid Unicode.
        draft.write_bytes(page.encode("utf-8", errors="replace"))


def png_address(png: bytes) -> str:
    """An address that holds the picture itself."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _plotly_script() -> str:
    """The script that the installed Plotly ships, found without the cost of importing Plotly."""
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(path)).read_text(encoding="utf-8")


def _security_policy(scripts: list[str]) -> str:
    """Tell the browser to fetch nothing, and to run no script but these.

    Plotly sets styles in place, saves a picture through a blob, and compiles its WebGL drawing
    code when it runs, which the policy calls eval.
    """
    digests = (hashlib.sha256(script.encode()).digest() for script in scripts)
    hashes = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {hashes} 'unsafe-eval'; style-src 'unsafe-inline'; "
        "img-src data: blob:; base-uri 'none'; form-action 'none'"
    )
