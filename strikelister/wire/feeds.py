"""A feed is a firm's own topic of prices. Here are its settings, and what its records mean."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias, get_args

from pydantic import BaseModel, BeforeValidator, Field, field_validator, model_validator

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.market.prices import format_price
from strikelister.market.symbols import split_symbol
from strikelister.rules.bands import PriceType
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire import inbound, symbols
from strikelister.wire.fields import is_zero, read_price, text_of

FeedType: TypeAlias = PriceType | Literal["bust"]
Role: TypeAlias = Literal[
    "type", "symbol", "price", "size", "bid", "offer", "ts", "trade_date", "final", "of"
]
_NO_QUOTE = (None, "", "NaN", 2**63 - 1, str(2**63 - 1))
_SIDES: tuple[Role, ...] = ("bid", "offer")
_OWN_ROLES: dict[str, list[Role]] = {"settlement": ["final"], "bust": ["of"]}


def _words(value: object) -> frozenset[str]:
    values = value if isinstance(value, list | tuple | frozenset) else [value]
    return frozenset(map(_word, values))


def _word(value: object) -> str:
    """1.0 is 1, and "True " is true. A code of one letter keeps its case, which may matter."""
    word = text_of(value).strip().removesuffix(".0")
    return word.lower() if len(word) > 1 else word


def paths_of(table: dict[str, Any], depth: int = 8) -> dict[str, Any]:
    """The values in a table and in the tables within it, by their dotted paths."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = paths_of(value, depth - 1) if isinstance(value, dict) and depth else {}
        flat |= {f"{key}.{path}": each for path, each in inner.items()} or {key: value}
    return flat


def _by_path(table: object) -> object:
    """TOML reads `payload.op = "d"` as a table within a table."""
    return paths_of(table) if isinstance(table, dict) else table


_Conditions = Annotated[
    dict[str, Annotated[frozenset[str], BeforeValidator(_words)]], BeforeValidator(_by_path)
]
_Scale = Annotated[Decimal, Field(gt=0, le=10**6)]


class Feed(BaseModel, frozen=True, extra="forbid"):
    """One `[[feeds]]` table of the settings. A path names a field, and a dot leads into it."""

    topic: str = Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")
    fields: dict[Role, Annotated[str, Field(min_length=1)]]
    type: FeedType | None = None
    types: dict[str, FeedType] = {}
    scale: _Scale | dict[str, _Scale] = Decimal(1)
    skip_when: _Conditions = {}
    bust_when: _Conditions = {}

    @field_validator("fields", mode="before")
    @classmethod
    def _ours_first(cls, fields: object) -> object:
        for name in fields if isinstance(fields, dict) else ():
            if name not in (roles := get_args(Role)):
                raise ValueError(f"write ours = yours, and {name} is none of {', '.join(roles)}")
        return fields

    @model_validator(mode="after")
    def _complete(self) -> Self:
        named = self.fields.keys()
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
        scales = feed.scale
        if not isinstance(scales, dict):
            scales = dict.fromkeys(rules.products, scales)
        if unknown := sorted(scales.keys() - rules.products.keys()):
            raise UserError(
                f"The feed {feed.topic} has a scale for {', '.join(unknown)}, but the products "
                f"are {', '.join(rules.products)}."
            )
        self._scales = scales

    def map(self, record: bytes | None) -> Mapped | None:
        """None for a record that is skipped. Raises Refusal for a bad one."""
        if record is None:  # It only tells a compacted topic to forget a key.
            return None
        row = inbound.parse(record)
        if _meets(row, self.feed.skip_when):
            return None
        if (product := self._product_of(self._required(row, "symbol"))) is None:
            return None
        is_bust = _meets(row, self.feed.bust_when)
        marks = {name: it for name, it in self.beside(row).items() if name in inbound.MARKS}
        if is_bust:
            marks.pop(inbound.DELETED, None)
        messages, reading = [], None
        for message in self._messages(row, product):
            if found := inbound.read(self._rules, message | marks):
                reading = found
                if found.event.sender.synthetic:
                    message["synthetic"] = True
                messages.append(_bust(message, found.event.trade_date) if is_bust else message)
        if reading is None:
            return None
        return Mapped(product.name, messages[0]["symbol"], reading.event.trade_date, messages)

    def beside(self, row: dict[str, Any]) -> dict[str, Any]:
        """A record's fields at the top and beside its symbol, by the names that we would give."""
        envelope = value_at(row, self.feed.fields["symbol"].rpartition(".")[0])
        return inbound.in_our_words(row | envelope if isinstance(envelope, dict) else row)

    def is_foreign(self, symbol: object) -> bool:
        """Whether every record with this symbol is skipped."""
        try:
            return self._product_of(symbol) is None
        except Refusal:
            return False

    def _product_of(self, symbol: object) -> Product | None:
        """The product of a future or spread of ours. Raises Refusal for a garbled one."""
        if (found := symbols.identify(self._rules, symbol, any_name=True)) is None:
            return None
        product, plain = found
        contract = split_symbol(plain.partition("-")[0])
        return None if contract and contract[0] != product.name else product  # It is an option.

    def _messages(self, row: dict[str, Any], product: Product) -> Iterator[dict[str, Any]]:
        values = {role: value_at(row, path) for role, path in self.feed.fields.items()}

        def given(*roles: Role) -> dict[str, Any]:
            return {role: values[role] for role in roles if values.get(role) is not None}

        shared = given("symbol", "ts", "trade_date")
        # A row that may hold quotes need not hold a price.
        if values.get("price") is not None or values.keys().isdisjoint(_SIDES):
            type_ = self._type(row)
            is_unsettled = (
                type_ == "settlement" and value_at(row, self.feed.fields["price"], 0) is None
            )
            if not (is_unsettled or (type_ == "trade" and is_zero(values.get("size")))):
                own = given(*_OWN_ROLES.get(type_, ()))
                yield {"type": type_, **shared, "price": self._price(row, "price", product), **own}
        for side in _SIDES:
            if values.get(side) in _NO_QUOTE:
                continue
            price = self._price(row, side, product)
            if price != "0" or "-" in shared["symbol"]:  # A future's empty side may be written so.
                yield {"type": side, **shared, "price": price}

    def _type(self, row: dict[str, Any]) -> str:
        if self.feed.type:
            return self.feed.type
        word = text_of(self._required(row, "type"))
        if (type_ := self.feed.types.get(word, word)) not in (*inbound.PRICE_TYPES, "bust"):
            raise Refusal(
                Reason.BAD_FIELD,
                f"{self.feed.fields['type']}: {quoted(word)} is no type that the feed's settings "
                "know; add it to `types` or to `skip_when`",
            )
        return type_

    def _price(self, row: dict[str, Any], role: Role, product: Product) -> str:
        scale = self._scales.get(product.name, Decimal(1))
        if self.feed.scale == 100 and product.on(date.min).terms.unit.startswith("dollars"):
            detail = f"{product.name} is priced in dollars, not cents; give `scale` by product"
            raise Refusal(Reason.IMPLAUSIBLE_PRICE, detail)
        try:
            return format_price(read_price(self._required(row, role), scale))
        except ValueError as error:
            raise Refusal(Reason.BAD_FIELD, f"{self.feed.fields[role]}: {error}") from None

    def _required(self, row: dict[str, Any], role: Role) -> Any:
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


def _bust(message: dict[str, Any], day: date) -> dict[str, Any]:
    """It voids the price on the date that the price itself would have had."""
    if message["type"] == "bust":
        return message
    return message | {"type": "bust", "of": message["type"], "trade_date": str(day)}
