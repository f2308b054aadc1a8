"""Where the package's Stan programs and tables are, and its version."""

from importlib.metadata import version
from pathlib import Path

__version__ = version("pystan-models")

# A wheel carries stan/ and data/ inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent

STAN_DIR = _ROOT / "stan"
DATA_DIR = _ROOT / "data"
