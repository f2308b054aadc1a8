"""Self-contained HTML. Every value is escaped, and the pages load and run nothing."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from markupsafe import Markup

from pystan_models.errors import warn
from pystan_models.files import PathLike, write_atomically
from pystan_models.reporting import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORDY = 30  # a column with longer text wraps it, so that the figures stay on the page


def _tabulate(frame: pd.DataFrame, most: int) -> dict[str, Any]:
    labels = [name for name in ("group", "test", "term") if name in frame]
    frame = frame.drop(columns=[name for name in labels if frame[name].eq("").all()])
    shown = frame.iloc[:most]
    columns = [text.cells(values, exact=name == "printed") for name, values in shown.items()]
    return {
        "names": list(shown.columns),
        "sides": ["right" if dtype.kind in "iuf" else "left" for dtype in shown.dtypes],
        "wordy": [
            max(map(len, [str(n), *c])) > _WORDY for n, c in zip(shown, columns, strict=True)
        ],
        "rows": list(zip(*columns, strict=True)),
        "left": len(frame) - len(shown),
    }


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else text.printable(value),
    )
    environment.globals["tabulate"] = _tabulate
    return environment.get_template(f"{template}.html.j2").render(**values)


def write(path: PathLike, page: str) -> Path:
    """Write a page, whole or not at all."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        warn(f"{path} is an HTML page. Give it the ending .html, so that it opens in a browser.")
    return write_atomically(path, page.encode())


def image(figure: "Figure") -> str:
    """The figure as a data URL. It is closed."""
    import matplotlib.pyplot as plt

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    plt.close(figure)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
