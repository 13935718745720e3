"""How a series is described to a listing system, and what its puts and calls are called."""

from datetime import date, time
from typing import Any

from strikelister.engine.changes import FlexListed, Instrument, Leg, SeriesListed, Symbols
from strikelister.engine.state import FlexSeries
from strikelister.market.prices import Price, format_price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.rules.terms import Terms


def terms_for(product: Product, spec: Spec, first_day: date, day: date) -> Terms:
    """A series' terms on a day, with all that its record takes from the hours and the calendar.

    The record must be sent again exactly when these or the Spec change.
    """
    terms = product.fixed(first_day, day).chapter.terms
    if (own := terms.instrument) is not None:
        ends = _closing(product, day, spec.last_day, own.trading_ends)
        own = own.model_copy(update={"trading_ends": ends})
    return terms.model_copy(update={"instrument": own, "rules": None})


def series_fields(product: Product, spec: Spec, terms: Terms) -> dict[str, Any]:
    """The fields of a `series_listed` that describe the series."""
    contract = _contract(product, terms, spec.underlying, spec.last_day, spec.name)
    return contract | {"series": spec.name, "kind": spec.kind, "exercise_style": terms.exercise}


def flex_fields(product: Product, series: FlexSeries, day: date) -> dict[str, Any]:
    """The same of a `flex_listed`, but for its name, strike and exercise style."""
    cycles, underlying, last_day = product.cycles(day), series.underlying, series.last_day
    terms = cycles.chapter.terms
    if (own := terms.instrument) is None:
        return {"underlying": underlying, "last_trading_date": last_day}
    # Only on the standard option's last day does the future itself stop before the close.
    standard = (cycles.spec(root + underlying[-3:], day) for root in cycles.chapter.series)
    last = any(spec and (spec.kind, spec.last_day) == ("standard", last_day) for spec in standard)
    ends = _closing(product, day, last_day, own.trading_ends if last else None)
    own = own.model_copy(update={"trading_ends": ends, "strike_scale": 1, "strike_digits": 1})
    terms = terms.model_copy(update={"instrument": own})
    suffix = f"-FLEX-{last_day:%Y%m%d}-{series.exercise[0].upper()}"
    return _contract(product, terms, underlying, last_day, underlying, suffix)


def symbols(listing: SeriesListed | FlexListed, strike: Price) -> tuple[str, str]:
    """The call's symbol and the put's, or two empty strings if the record does not say.

    Nothing is rounded or cut, so two strikes never share a symbol: one that does not fit the
    digits gets more of them, or a decimal point.
    """
    if listing.instrument is None:
        return "", ""
    naming = listing.instrument.symbols
    whole, point, part = format_price(abs(strike) * naming.strike_scale).partition(".")
    sign = "-" if strike < 0 else ""
    text = sign + whole.zfill(naming.strike_digits) + point + part
    return f"{naming.prefix} C{text}", f"{naming.prefix} P{text}"


def _closing(product: Product, day: date, last_day: date, sooner: time | None = None) -> time:
    return product.calendar.closing(last_day, min(product.on(day).hours.close, sooner or time.max))


def _short(symbol: str, digits: int) -> str:
    """A future, series or spread, with so many digits of each year."""
    return "-".join(leg[:-2] + leg[-digits:] for leg in symbol.split("-"))


def _contract(
    product: Product, terms: Terms, underlying: str, last_day: date, name: str, suffix: str = ""
) -> dict[str, Any]:
    """The terms that both kinds of series publish. Their symbols begin with name and suffix."""
    fields = {key: getattr(terms, key) for key in ("unit", "contract_size", "premium_tick")}
    fields |= {"underlying": underlying, "last_trading_date": last_day}
    if (own := terms.instrument) is None:
        return fields
    nearby, _, deferred = underlying.partition("-")
    ends = own.trading_ends or _closing(product, last_day, last_day)
    fields["instrument"] = Instrument(
        multiplier=terms.multiplier,
        measure=own.measure,
        currency=own.currency,
        tick_value=terms.tick_value,
        cabinet_premiums=tuple(sorted(own.cabinet)) or None,
        half_tick=terms.premium_tick // 2 if own.half_tick else None,
        legs=(Leg(symbol=nearby, ratio=1), Leg(symbol=deferred, ratio=-1)) if deferred else None,
        trading_ends=product.calendar.at(last_day, ends),
        exercise_cutoff=product.calendar.at(last_day, own.exercise_by),
        symbols=Symbols(
            prefix=_short(name, own.year_digits) + suffix,
            strike_scale=own.strike_scale,
            strike_digits=own.strike_digits,
            underlying=_short(underlying, own.year_digits),
        ),
    )
    return fields
