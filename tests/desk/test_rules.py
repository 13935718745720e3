import pytest

from strikelister.rules.ruleset import load_rules
from tests.desk.market import overlay


@pytest.mark.parametrize(
    ("args", "phrases"),
    [
        (
            ["ZC"],
            [
                "Chapter 10A, Options on Corn Futures",
                "10A01.E.1.b Thereafter, strikes are added on the next trading day in multiples of "
                "10 in a range of 50 percent above and below the previous day's settlement price.",
                "for serial, weekly and short-dated options, and for standard options once among",
                "at the money is the larger",
                "no open interest are delisted",
            ],
        ),
        (
            ["ozwh27", "--rules", "as-listed"],
            ["ten-cent band, for standard options:", "is the smaller", "No strike is delisted"],
        ),
        (["GF"], ["16 above and below every sale, bid, offer or settlement", "102A31.B A request"]),
        (["KE"], ["10 strikes above and below every sale price", "added to every other series"]),
        ([], ["Chapter 10A", "Chapter 14A", "Chapter 102A", "Chapter 14M", "Chapter 13B"]),
    ],
)
def test_show_speaks_as_the_chapter_does(run, args, phrases):
    text = run("rules", "show", *args).text
    assert [it for it in phrases if it not in text] == []


def test_show_keeps_a_rule_files_text_text(run, tmp_path):
    odd = overlay(tmp_path / "odd", corn='title = "\\u001b[2J"\nexpiry.rule = "\\u001b[1m"')
    done = run("rules", "show", "ZC", "--rules", odd)
    assert "\\x1b[2J" in done.out
    assert "\x1b" not in done.out


def test_show_names_the_products_there_are(refusal):
    assert "no product here: ZC (Corn), " in refusal("rules", "show", "oats")


@pytest.mark.parametrize("name", ["as-written", "as-listed"])
def test_check_passes_the_built_in_sets(run, name):
    done = run("rules", "check", name)
    assert (done.status, done.lines[-1]) == (0, f"{name} is a valid rule set.")


def test_check_names_file_key_and_problem(refusal, tmp_path):
    said = refusal("rules", "check", overlay(tmp_path / "bad", corn="bands.ten-cent.raech = 5"))
    assert "corn.toml: bands.ten-cent.raech: no such key" in said
    assert "is not a rule set" in refusal("rules", "check", "nowhere")


def test_check_finds_an_idle_band_and_a_bare_series_in_an_amendment(run, tmp_path):
    text = (
        "[[amendments]]\neffective = 2030-01-02\nbands.one-cent.applies_to = [{kinds=['weekly']}]"
    )
    done = run("rules", "check", overlay(tmp_path / "idle", kc_wheat_spreads=text))
    assert done.status == 1
    assert done.lines[-2] == "KE, as amended from 2030-01-02: bands.one-cent applies to no series."
    assert "series.KZC would have no strikes" in done.lines[-1]


@pytest.mark.parametrize("command", [["check"], ["show", "ZC", "--rules"]])
def test_both_print_what_is_unusual_in_a_set(run, tmp_path, command):
    folder = overlay(
        tmp_path / "mine",
        calendar="closures = [2027-02-19]\nearly_closes.2026-11-27 = 12:05:00",
        corn="[[amendments]]\neffective = 2030-01-02\ngovernment_order = true\n"
        "terms.exercise = 'european'\nseries.OCD = false",
    )
    (tmp_path / "mine/notes.txt").touch()
    (tmp_path / "mine/corn.toml.bak").touch()
    done = run("rules", *command, folder)
    assert done.status == 0
    for phrase in [
        f"Digest: {load_rules(folder).digest}",
        "Unscheduled closures: 2027-02-19.",
        "Early closes: 2026-11-27 at 12:05.",
        "ZC is amended by government order from 2030-01-02: terms.exercise, series.OCD.",
        "notes.txt is not read",
        "corn.toml.bak is not read",
    ]:
        assert phrase in done.text


@pytest.mark.parametrize("name", ["calendar.toml.txt", ".calendar.toml"])
def test_check_fails_on_a_misnamed_file_even_in_the_set_below(run, tmp_path, name):
    overlay(tmp_path / "below")
    (tmp_path / "below" / name).write_text("closures = [2027-02-19]")
    (tmp_path / "ruleset.toml").write_text("based_on = 'below'")
    done = run("rules", "check", tmp_path)
    assert done.status == 1
    assert done.lines[-1].endswith(f"{name} if it is a rule file.")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("series.OCD.declined = ['OCDZ27']", "declines OCDZ27, which it would never list"),
        ("series.ZC.declined = ['ZC3G27']", "declines ZC3G27"),  # OZCH27 ends on that Friday
        ("terms.contract_size = 'one future'", "terms.contract_size gives no multiplier"),
    ],
)
def test_check_finds_a_key_that_cannot_work(run, tmp_path, text, said):
    done = run("rules", "check", overlay(tmp_path / "odd", corn=text))
    assert done.status == 1
    assert said in done.text
