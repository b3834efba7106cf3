"""Pages as HTML: live, with links and files of their own, or as one file that needs nothing else."""

import json
from base64 import b64encode
from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, Template

from tranchery.report.blocks import MOST_ROWS, Page, address, as_csv
from tranchery.report.figures import Figure


def static_files() -> dict[str, Path]:
    plotly, ours = find_spec("plotly"), Path(__file__).parent / "templates"
    assert plotly is not None and plotly.origin is not None
    return {
        "plotly.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        "page.js": ours / "page.js",
        "page.css": ours / "page.css",
    }


@cache
def _template() -> Template:
    loader = PackageLoader("tranchery.report")
    return Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True).get_template("page.html")


def render(page: Page, path: str | None, anchors: dict[str, str] | None = None) -> str:
    """With no `path` it is the one file, in which a link goes to the anchor that stands for its page, if any does."""
    exhibits = list(page.exhibits())
    numbers = {id(exhibit): number for number, exhibit in enumerate(exhibits)}

    def csv_of(exhibit: Any) -> str:
        if path is None:
            return f"data:text/csv;charset=utf-8;base64,{b64encode(as_csv(exhibit).encode('utf-8-sig')).decode()}"
        return address(path, page.day, "", **page.subjects, csv=numbers[id(exhibit)])

    def href(link: str | None) -> str | None:
        return link if path is not None or link is None else (anchors or {}).get(link.partition("#")[0])

    drawn = {
        numbers[id(chart)]: {"data": chart.data, "layout": chart.layout}
        for chart in exhibits
        if isinstance(chart, Figure)
    }
    return _template().render(
        page=page,
        is_live=path is not None,
        written=datetime.now(UTC),
        number=lambda exhibit: numbers[id(exhibit)],
        csv_of=csv_of,
        href=href,
        on=lambda day: address(path or "", day, "", **page.subjects),
        address=address,
        most_rows=MOST_ROWS,
        has_charts=bool(drawn),
        figures=json.dumps(drawn, separators=(",", ":")).replace("<", "\\u003c"),
        inline=lambda name: static_files()[name].read_text("utf-8"),
    )
