"""A snapshot of version 3 keeps its doubts, and the dates that still take prices."""

from tests.engine.test_migration import stored
from tests.support.market import strikes


def test_a_doubted_trade_can_still_be_confirmed():
    market = stored("v3")  # GFH27 settled at 350, and has traded at 354 and at 390.
    assert market.ladder("GFH27")[-1] == 370
    market.send("trade", "GFH27", 390, confirmed=True)
    assert market.ladder("GFH27")[-1] == 406


def test_so_can_the_settlement_of_the_date_before():
    market = stored("v3")  # ZCN27 settled at 443.25, and then at 543.25. Somebody holds 230.
    assert market.ladder("OZCN27") == strikes("220..660/10, 900")
    market.settle("ZCN27", "543.25", trade_date="2026-12-21", confirmed=True)
    assert market.ladder("OZCN27") == strikes("230, 280..810/10, 900")


def test_a_date_that_lacked_its_settlement_still_takes_prices():
    market = stored("v3")  # The spread settled at -16 on the 17th, and not since.
    market.send("trade", "KEH27-KEK27", -15, trade_date="2026-12-18")
    assert market.ladder("KZCH27") == strikes("-26..-5/1")
