"""Jinja as the report and the web page both use it: all text is escaped, and no name is guessed."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from strikelister.market.prices import format_ladder, format_price
from strikelister.wire.opens import totals


def environment(*loaders: PackageLoader) -> Environment:
    """It finds the chart's template and style sheet, and whatever `loaders` do."""
    pages = Environment(
        loader=ChoiceLoader([*loaders, PackageLoader("strikelister.desk.report", ".")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    pages.filters |= {
        "ladder": format_ladder,
        "price": format_price,
        "totals": totals,
        "count": "{:,}".format,
    }
    return pages
