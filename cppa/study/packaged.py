"""Where the workflow's own files are: inside the package once installed, else in the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = PACKAGE / "workflow"
WORKFLOW = _INSTALLED if _INSTALLED.is_dir() else PACKAGE.parent
DEFAULT_STUDY = WORKFLOW / "config" / "config.yaml"
EXAMPLES = WORKFLOW / "resources"
STARTER = WORKFLOW / "config" / "starter.yaml"
