"""Where most of these tests begin."""

from tests.support.market import Market


def opened(day, settlements, rules="as-written"):
    """A market that has closed `day` on these settlements, which are all one product's."""
    market = Market(day, rules)
    for symbol, price in settlements.items():
        market.settle(symbol, price)
    market.close(symbol[:2])
    return market


def at(clock, day=5):
    """A time in Chicago, in January 2027."""
    return f"2027-01-{day:02}T{clock}:00-06:00"
