import pickle
from datetime import date

import pandas as pd
import pytest

from olefin import InputError
from olefin.optimization.periods.deck import Outage
from olefin.optimization.periods.deck_file import deck_tables, write_deck
from olefin.optimization.periods.deck_reading import read_deck
from olefin.optimization.periods.horizon import horizon_of
from tests.flowsheets.plants import toy_plant

DECK = """\
# olefin deck format 1
Period,Ethane price (cents/lb),Ethylene price,Ethane supply,Ethylene demand (kt),F2 outage,F1.steam_ratio,Notes
Jan 2027,10,"1,100 up to 14.88 kt, then 700",480 t/d,,,,cold
Feb 2027,,,"13,440 t",20.16,10 to 19,0.28,
Mar 2027,,,,,25 Mar to 2 Apr,,
Total,,,,20.16,,,

Signed so far
Contract,Material,From,To,Least (t),Most (t),Price (USD/t),Take or pay
Term,ethane,Feb 2027,2027-03-01,1000,2 kt,$280,yes
"""


@pytest.fixture(scope="module")
def plant():
    return toy_plant()


def read(plant, folder, text):
    (folder / "deck.csv").write_text(text)
    return read_deck(plant, folder / "deck.csv")


def test_a_deck_is_read_in_tonnes_hours_and_days(plant, tmp_path):
    deck = pickle.loads(pickle.dumps(read(plant, tmp_path, DECK)))
    january, february, _ = deck.periods
    assert [(p.name, p.start, p.end) for p in deck.periods] == [
        ("Jan 2027", 0, 31),
        ("Feb 2027", 31, 59),
        ("Mar 2027", 59, 90),
    ]
    assert january.prices["ethane"].rates == pytest.approx([0.10 / 0.45359237e-3])
    assert january.prices["ethylene"].rates == (1100, 700)
    assert january.prices["ethylene"].edges == pytest.approx([20])
    limits = [(x.material, round(x.rate, 9), x.is_total) for x in (*january.limits, *february.limits)]
    assert limits == [("fresh_ethane", 20, False), ("fresh_ethane", 20, True), ("ethylene", 30, True)]
    assert february.others == {"F1.steam_ratio": 0.28}
    assert deck.outages == (Outage("F2", 40, 50), Outage("F2", 83, 92))
    (term,) = deck.contracts
    assert (term.periods, term.least, term.most, term.price, term.shortfall) == (
        range(1, 3),
        1e3,
        2e3,
        280,
        280,
    )


def test_no_contract_is_dropped_for_its_name_or_its_sheets(plant, tmp_path):
    deck = read(plant, tmp_path, DECK.replace("Term,", "Total,") + "Total,,,,1000,,,\n")
    assert [(own.name, own.least) for own in deck.contracts] == [("Total", 1000)]
    periods, contracts = deck_tables(tmp_path / "deck.csv")
    with pd.ExcelWriter(tmp_path / "deck.xlsx") as book:
        periods.to_excel(book, sheet_name="Periods", index=False)
        contracts.to_excel(book, sheet_name="Term contracts", index=False)
    assert [own.name for own in read_deck(plant, tmp_path / "deck.xlsx").contracts] == ["Total"]


def test_a_contracts_price_that_lacks_its_unit_is_doubted(plant, tmp_path):
    def doubted(text):
        warnings = horizon_of(plant, read(plant, tmp_path, text)).warnings
        return [own.subject for own in warnings if own.code == "odd_price"]

    assert (doubted(DECK), doubted(DECK.replace("$280", "0.13"))) == ([], ["Term"])


@pytest.mark.parametrize("name", ["copy.csv", "copy.xlsx", None])
def test_its_tables_give_the_same_deck_in_any_form(plant, tmp_path, name):
    def numbers(deck):
        terms = [(c.name, c.periods, c.least, c.most, c.price, c.shortfall) for c in deck.contracts]
        return [(p.name, p.changes) for p in deck.periods], deck.outages, terms

    deck, tables = read(plant, tmp_path, DECK), deck_tables(tmp_path / "deck.csv")
    if name:
        write_deck(tmp_path / name, *tables)
    assert numbers(read_deck(plant, *([tmp_path / name] if name else tables))) == numbers(deck)


@pytest.mark.parametrize(
    ("periods", "first", "days"),
    [
        (["2027-01", "2027-02"], "2027-01-01", [31, 28]),
        (["Feb-27", "January 2027"], "2027-01-01", [31, 28]),
        (["01/01/2027", "01/02/2027"], "2027-01-01", [31, 28]),
        (["1/1/2027", "2/1/2027"], "2027-01-01", [31, 28]),
        (["2026-W53", "week 1 2027"], "2026-12-28", [7, 7]),
        (["2027-01-06", "13 Jan 2027"], "2027-01-06", [7, 7]),
        (["2027-01-10 to 2027-03-31", "Q2 2027"], "2027-01-10", [81, 91]),
        (pd.period_range("2028-01", periods=2, freq="M"), "2028-01-01", [31, 29]),
        (pd.date_range("2027-01-01", periods=2, freq="MS"), "2027-01-01", [31, 28]),
    ],
)
def test_periods_as_planners_write_them(plant, periods, first, days):
    deck = read_deck(plant, pd.DataFrame({"ethane price": 300}, periods))
    assert (deck.first_day, [p.end - p.start for p in deck.periods]) == (date.fromisoformat(first), days)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Mar 2027", "Apr 2027", r"line 5: Mar 2027 is missing, between Feb 2027 \(line 4\) and Apr 2027"),
        ("Mar 2027", "2027-02-20 to 2027-03-31", r"line 5: .* overlaps Feb 2027 \(line 4\) by 9 days"),
        ("Mar 2027", "2027-02", "line 5: Feb 2027 is given twice"),
        ("Mar 2027", "Spring", "line 5: 'Spring' is no month"),
        (
            "then 700",
            "then 900 up to 9 kt, then 700",
            "line 3, column 'Ethylene price': the tiers are out of",
        ),
        ("480 t/d", "480", "line 3, column 'Ethane supply': '480' needs a unit"),
        ("10 to 19", "10 to 30", "line 4, column 'F2 outage': Feb 2027 has no day 30"),
        ("10 to 19", "2027-10-19", "line 4, column 'F2 outage': '2027-10-19' is no outage"),
        ("0.28", "28 t/h", r"line 4 \(Feb 2027\): .*F1.steam_ratio"),
        ("F2 outage", "F2 outtage", "did you mean 'F2 outage'"),
        ("format 1", "format 2", "format 2 needs a newer olefin"),
        (
            "2027-03-01,1000,2 kt,$280,yes",
            "Feb 2027,14000,,,",
            r"line 10 \(contract 'Term'\): it cannot be met.* 13,440 t",
        ),
        ("1000,2 kt", "3000,2 kt", "line 10 .* its least, 3,000 t, is above its most"),
        (
            "2027-03-01",
            "Dec 2027",
            "line 10, column 'To': Dec 2027 is outside the deck's Jan 2027 to Mar 2027",
        ),
        ("Term,ethane", "#4711,ethane", "line 10: '#4711' may be a name or a comment"),
        ("Notes", "Apr 2027", "'Apr 2027' heads a column, but each period needs a row"),
        ("Term,ethane", "Term,ethan", "line 10 .* did you mean"),
    ],
)
def test_a_fault_is_named_with_its_row(plant, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(plant, tmp_path, DECK.replace(old, new))
