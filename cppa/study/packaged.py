"""Where the workflow's own files are: inside the package once installed, else in the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
WORKFLOW = PACKAGE / "workflow" if (PACKAGE / "workflow").is_dir() else PACKAGE.parent
STARTER = WORKFLOW / "config" / "starter.yaml"
