"""A feed is a firm's own topic of prices. Here are its settings, and what its records mean."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.market.prices import format_price
from strikelister.market.symbols import is_spread, split_symbol
from strikelister.rules.bands import PriceType
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire import inbound, symbols
from strikelister.wire.fields import is_zero, read_price, text_of

FeedType: TypeAlias = PriceType | Literal["bust"]
ROLES = ("type", "symbol", "price", "size", "bid", "offer", "ts", "trade_date", "final", "of")
_SHARED = ("symbol", "ts", "trade_date")  # by all the messages of a record
_SIDES = ("bid", "offer")
_OWN_ROLES = {"settlement": ["final"], "bust": ["of"]}
_NO_QUOTE = (None, "", "NaN", 2**63 - 1, str(2**63 - 1))


def _words(value: object) -> frozenset[str]:
    """1.0 is 1, and "True " is true. A code of one letter keeps its case, which may matter."""
    values = value if isinstance(value, list | tuple | frozenset) else [value]
    words = (text_of(each).strip().removesuffix(".0") for each in values)
    return frozenset(word.lower() if len(word) > 1 else word for word in words)


def paths_of(table: dict[str, Any], depth: int = 8) -> dict[str, Any]:
    """The values in a table and in the tables within it, by their dotted paths."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = paths_of(value, depth - 1) if isinstance(value, dict) and depth else {}
        flat |= {f"{key}.{path}": each for path, each in inner.items()} or {key: value}
    return flat


def _by_path(table: object) -> object:
    """TOML reads `payload.op = "d"` as a table within a table."""
    if not isinstance(table, dict):
        return table
    return {path: _words(values) for path, values in paths_of(table).items()}


_Conditions = Annotated[dict[str, frozenset[str]], BeforeValidator(_by_path)]
_Scale = Annotated[Decimal, Field(gt=0, le=10**6)]


class Feed(BaseModel, frozen=True, extra="forbid"):
    """One `[[feeds]]` table of the settings. A path names a field, and a dot leads into it."""

    topic: str = Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")
    fields: dict[str, Annotated[str, Field(min_length=1)]]
    type: FeedType | None = None
    types: dict[str, FeedType] = {}
    scale: _Scale | dict[str, _Scale] = Decimal(1)
    skip_when: _Conditions = {}
    bust_when: _Conditions = {}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        named = self.fields.keys()
        if unknown := sorted(named - ROLES):
            raise ValueError(f"write ours = yours, and {unknown[0]} is none of {', '.join(ROLES)}")
        if "symbol" not in named:
            raise ValueError("`fields` needs a symbol")
        if not named & {"ts", "trade_date"}:
            raise ValueError("`fields` needs a ts or a trade_date")
        if not named & {"price", "bid", "offer"}:
            raise ValueError("`fields` needs a price, a bid or an offer")
        if "price" in named and (self.type is None) == ("type" not in named):
            raise ValueError("a price needs either `type`, or a type among the `fields`")
        if "price" not in named and (self.type or "type" in named):
            raise ValueError("a type is that of `price`, which is not among the `fields`")
        if self.types and "type" not in named:
            raise ValueError("`types` needs a type among the `fields`")
        return self


class Mapped(NamedTuple):
    """What one record says, as one or more of our own messages."""

    product: str
    symbol: str
    trade_date: date
    messages: list[dict[str, Any]]


class Mapper:
    """A pure function of each record."""

    def __init__(self, feed: Feed, rules: RuleSet) -> None:
        self.feed = feed
        self._rules = rules
        if isinstance(feed.scale, dict) and (unknown := feed.scale.keys() - rules.products.keys()):
            raise UserError(
                f"The feed {feed.topic} has a scale for {', '.join(sorted(unknown))}, but the "
                f"products are {', '.join(rules.products)}."
            )

    def map(self, record: bytes | None) -> Mapped | None:
        """None for a record that is skipped. Raises Refusal for a bad one."""
        if record is None:  # It only tells a compacted topic to forget a key.
            return None
        if _meets(row := inbound.parse(record), self.feed.skip_when):
            return None
        if (product := self.product_of(symbol := self._required(row, "symbol"))) is None:
            return None
        marks = {name: it for name, it in self.beside(row).items() if name in inbound.MARKS}
        if is_bust := _meets(row, self.feed.bust_when):
            marks.pop(inbound.DELETED, None)
        messages = []
        for message in self._messages(row, product):
            if reading := inbound.read(self._rules, message | marks):
                day = reading.event.trade_date
                if reading.event.sender.synthetic:
                    message["synthetic"] = True
                if is_bust and message["type"] != "bust":  # It is of the price's own date.
                    message |= {"type": "bust", "of": message["type"], "trade_date": str(day)}
                messages.append(message)
        return Mapped(product.name, symbol, day, messages) if messages else None

    def beside(self, row: dict[str, Any]) -> dict[str, Any]:
        """A record's fields at the top and beside its symbol, by the names that we would give."""
        envelope = value_at(row, self.feed.fields["symbol"].rpartition(".")[0])
        return inbound.in_our_words(row | envelope if isinstance(envelope, dict) else row)

    def product_of(self, symbol: object) -> Product | None:
        """The product of a future or spread of ours. Raises Refusal for a garbled one."""
        if (found := symbols.identify(self._rules, symbol, any_name=True)) is None:
            return None
        product, plain = found
        contract = split_symbol(plain.partition("-")[0])
        return None if contract and contract[0] != product.name else product  # It is an option.

    def _messages(self, row: dict[str, Any], product: Product) -> Iterator[dict[str, Any]]:
        paths = self.feed.fields
        given = {role: it for role in paths if (it := value_at(row, paths[role])) is not None}
        shared = {role: given[role] for role in _SHARED if role in given}
        if "price" in given or paths.keys().isdisjoint(_SIDES):  # Quotes need no price beside them.
            type_ = self.feed.type or self._type(row)
            is_unsettled = type_ == "settlement" and value_at(row, paths["price"], absent=0) is None
            if not (is_unsettled or (type_ == "trade" and is_zero(given.get("size")))):
                own = {role: given[role] for role in _OWN_ROLES.get(type_, ()) if role in given}
                yield {"type": type_, **shared, "price": self._price(row, "price", product), **own}
        for side in _SIDES:
            if given.get(side) not in _NO_QUOTE:
                price = self._price(row, side, product)
                if price != "0" or is_spread(given["symbol"]):  # A future's empty side may be 0.
                    yield {"type": side, **shared, "price": price}

    def _type(self, row: dict[str, Any]) -> str:
        word = text_of(self._required(row, "type"))
        if (type_ := self.feed.types.get(word, word)) not in (*inbound.PRICE_TYPES, "bust"):
            raise Refusal(
                Reason.BAD_FIELD,
                f"{self.feed.fields['type']}: {quoted(word)} is no type that the feed's settings "
                "know; add it to `types` or to `skip_when`",
            )
        return type_

    def _price(self, row: dict[str, Any], role: str, product: Product) -> str:
        if isinstance(scale := self.feed.scale, dict):
            scale = scale.get(product.name, Decimal(1))
        elif scale == 100 and product.on(date.min).terms.unit.startswith("dollars"):
            detail = f"{product.name} is priced in dollars, not cents; give `scale` by product"
            raise Refusal(Reason.IMPLAUSIBLE_PRICE, detail)
        try:
            return format_price(read_price(self._required(row, role), scale))
        except ValueError as error:
            raise Refusal(Reason.BAD_FIELD, f"{self.feed.fields[role]}: {error}") from None

    def _required(self, row: dict[str, Any], role: str) -> Any:
        path = self.feed.fields[role]
        if (value := value_at(row, path)) is None:
            raise Refusal(Reason.BAD_FIELD, f"{path}: missing, and it is the feed's {role}")
        return value


def value_at(row: Any, path: str, absent: object = None) -> Any:
    """`payload.px` leads into an object, and `levels.0` into a list."""
    for step in path.split("."):
        if isinstance(row, dict) and step in row:
            row = row[step]
        elif isinstance(row, list) and step.isdecimal() and int(step) < len(row):
            row = row[int(step)]
        else:
            return absent
    return row


def _meets(row: dict[str, Any], conditions: Mapping[str, frozenset[str]]) -> bool:
    """Whether any of the fields has any of its values."""
    return any(words & _words(value_at(row, path)) for path, words in conditions.items())
