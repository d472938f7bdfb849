import json
import pickle
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from olefin import InputError, read_data
from olefin.cli.data import data as command
from olefin.plant_data import units
from olefin.plant_data.exports import blocks
from olefin.plant_data.files.options import DataOptions, ReadOptions
from olefin.plant_data.loading import as_readings
from tests.plant_data.saving import contents, save_workbook

T0, T1 = "2024-01-15T10:00:00", "2024-01-15T10:01:00"
EXPECTED = {"FI-1": [(T0, 1.5), (T1, "Shutdown")], "TI-1": [(T0, 830.0), (T1, 831.0)]}
WIDE = f"{T0},1.5,830|{T1},Shutdown,831"
PAIRED = f"{T0},1.5,{T0},830|{T1},Shutdown,{T1},831"
LONG = f"FI-1,{T1},Shutdown|TI-1,{T0},830|ti-1,{T1},831|FI-1,{T0},1.5"
UNITS = {"FI-1": "t/h", "TI-1": "degC"}


@pytest.fixture
def read(write):
    return lambda text, **options: read_data(write("data.csv", text.replace("|", "\n") + "\n"), **options)


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        (f",FI-1,TI-1|{WIDE}", {}),
        (f"Start,{T0}|End,{T1}|Interval,1m||,FI-1,TI-1|,t/h,degC|{WIDE}", UNITS),
        (f"Date,{T0}|Time,10:05|Timestamp,FI-1,TI-1|{WIDE}", {}),
        (f"Tag,FI-1,TI-1|Description,Feed,Outlet|Units,t/h,degC|Max,40,900|{WIDE}", UNITS),
        (f"Tag,FI-1,TI-1|Timestamp,t/h,degC|{WIDE}", UNITS),
        (f",FI-1,TI-1|Timestamp,Value,Value|{WIDE}", {}),
        (f"Plant,Unit 4|Zeitpunkt,FI-1,TI-1|dd/mm/yyyy,[t/h],[degC]|{WIDE}", UNITS),
        (
            f"time,FI-1,TI-1|----,----,----|{T0},1.5,830|time,FI-1,TI-1|{T1},Shutdown,831|(2 rows affected)",
            {},
        ),
        (f"FI-1,TI-1,time,comment|Shutdown,831,{T1},trip|1.5,830,{T0},", {}),
        (f",time,FI-1,TI-1|0,{T0},1.5,830|1,{T1},Shutdown,831", {}),
        ("Date,Time,FI-1,TI-1|15/01/2024,10:00,1.5,830|15/01/2024,10:01,Shutdown,831", {}),
        (f"time,FI-1 (t/h),TI-1 (degC)|{T0},1.5 t/h,830|{T1},Shutdown,831", UNITS),
        (f"time,FI-1.Value,FI-1.Quality,TI-1,TI-1 status|{T0},1.5,Good,830,OK|{T1},Shutdown,Bad,831,OK", {}),
        (f"time,FI-1,time,TI-1|{PAIRED}", {}),
        (f"FI-1,,TI-1,|{PAIRED}", {}),
        (f"FI-1,,TI-1,|Timestamp,Value,Timestamp,Value|,t/h,,degC|{PAIRED}", UNITS),
        (f"FI-1 Time,FI-1 Value,TI-1 Time,TI-1 Value|{PAIRED}", {}),
        (f"FI-1,,TI-1,|Number of Values:,2,Number of Values:,2|{PAIRED}", {}),
        (
            f"time,FI-1,,time,TI-1|{T0},1.5,,{T1},831|{T1},Shutdown,,{T0},830|Resize to show all values,,,,",
            {},
        ),
        (f"NAME,IP_TREND_TIME,IP_TREND_VALUE|{LONG}", {}),
        (f"Unit 4,export| Tag Name , TS , Value |{LONG}", {}),
        (
            "tag,time,value,unit|"
            + LONG.replace("n|", "n,t/h|").replace("0|", "0,degC|").replace("1|", "1,|")
            + ",",
            UNITS,
        ),
    ],
)
def test_layouts(read, text, stated):
    data = read(text)
    assert (contents(data), data.units) == (EXPECTED, stated)


def test_tags_that_look_like_units_are_still_tags(read):
    for names in (["F1", "C2H4"], ["F", "T"], ["F1-T-IN", "F1_Q"]):
        data = read(f"Plant,Unit 4|time,{','.join(names)}|{WIDE}")
        assert (list(data.signals), data.units) == (names, {})


def test_a_zone_in_the_heading_outranks_the_option(read):
    for heading in ("time (UTC),a", "time_utc,a", "time,a|[UTC],t/h"):
        assert contents(read(f"{heading}|{T0},1", timezone="Asia/Tokyo")) == {"a": [(f"{T0}+00:00", 1)]}


def test_pairs_keep_their_own_times(read):
    data = read(f"time,a,time,b|{T0},1,2024-01-15T10:00:30,5|{T1},2")
    assert contents(data) == {"a": [(T0, 1), (T1, 2)], "b": [("2024-01-15T10:00:30", 5)]}
    np.testing.assert_array_equal(data.samples, [[1, np.nan], [np.nan, 5], [2, np.nan]])
    assert data.place("a", 2).endswith("line 3, tag 'a'")
    assert contents(pickle.loads(pickle.dumps(data))) == contents(data)


@pytest.mark.parametrize(
    ("text", "options", "iso"),
    [
        ("10-Dec-16 19:12", {}, "2016-12-10T19:12:00"),
        ("8/5/2007 2:45:00 PM", {"date_order": "mdy"}, "2007-08-05T14:45:00"),
        ("8/5/2007 12:05 am", {"date_order": "dmy"}, "2007-05-08T00:05:00"),
        ("5/5/2007 12:05 PM", {}, "2007-05-05T12:05:00"),
        ("15.04.2019 10:00:00", {}, "2019-04-15T10:00:00"),
        ("39299.6146", {}, "2007-08-05T14:45:01"),
        ("05-JAN-24 13:00:00.0", {}, "2024-01-05T13:00:00"),
        ("2024-01-05T13:00:00.1234567Z", {}, "2024-01-05T13:00:00.123456+00:00"),
        ("2024-01-05 13:00:00-03:00", {"timezone": "Asia/Tokyo"}, "2024-01-05T16:00:00+00:00"),
        ("2024-07-05 13:00", {"timezone": "Europe/Berlin"}, "2024-07-05T11:00:00+00:00"),
        ("2024/07/05 13:00 CEST", {}, "2024-07-05T11:00:00+00:00"),
        ("2024-01-05 24:00", {"timezone": "UTC-03:00"}, "2024-01-06T03:00:00+00:00"),
        ('"Fri, Jan 5, 2024 1:00 PM"', {}, "2024-01-05T13:00:00"),
        ("05/out/2024 13h05", {}, "2024-10-05T13:05:00"),
        ("24-01-05 13:00", {"date_order": "ymd"}, "2024-01-05T13:00:00"),
        ("20240105T130000Z", {}, "2024-01-05T13:00:00+00:00"),
        ("20240105", {}, "2024-01-05T00:00:00"),
        ("1704459600", {}, "2024-01-05T13:00:00+00:00"),
        ("1704459600250", {}, "2024-01-05T13:00:00.250000+00:00"),
    ],
)
def test_spellings_of_a_time(read, text, options, iso):
    assert contents(read(f"time,a|{text},1", **options)) == {"a": [(iso, 1)]}


def test_a_later_date_tells_day_from_month(read):
    for last, first in (("13/02/2024", "2024-02-01"), ("02/13/2024", "2024-01-02")):
        assert read(f"time,a|01/02/2024,1|{last},2").period[0] == pd.Timestamp(first)


def test_times_without_dates_keep_their_spacing(read):
    for text in ("time,a|23:59,1|0:01,2", "time (min),a|30000,1|30002,2", "time,a|0,1|120,2"):
        data = read(text)
        assert data.period[1] - data.period[0] == pd.Timedelta("2 min") and "no dates" in data.warnings[0]


def test_a_workbooks_dates_and_errors(tmp_path):
    day = datetime(2024, 1, 5)
    rows = [["Date", "Time", "a"], [day, time(0, 0), "1.5"], [day, time(10, 1), "#REF!"]]
    assert contents(read_data(save_workbook(tmp_path / "d.xlsx", rows))) == {
        "a": [("2024-01-05T00:00:00", 1.5), ("2024-01-05T10:01:00", "#REF!")]
    }


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_the_clocks_repeat(read, step):
    true = pd.date_range("2024-10-26 23:00", periods=12, freq="20min", tz="UTC")
    rows = [f"{t:%Y-%m-%d %H:%M},{k}" for k, t in enumerate(true.tz_convert("Europe/Berlin"))][::step]
    data = read("|".join(["time,a", *rows]), timezone="Europe/Berlin")
    assert contents(data) == {"a": [(t.isoformat(), k) for k, t in enumerate(true)]}
    assert "--timezone" in read("|".join(["time,a", *rows])).warnings[0]


def test_a_lone_sample_in_the_repeated_hour_is_not_guessed(read):
    data = read("time (Europe/Berlin),a|2024-10-27 01:00,1|2024-10-27 02:30,2|2024-10-27 04:00,3")
    assert data.samples["a"].isna().tolist() == [False, True, False]
    assert "clocks repeated" in data.warnings[0]


@pytest.mark.parametrize(
    ("header", "scheme", "good", "uncertain", "bad"),
    [
        ("status", "ip21", ["0", "4"], ["1", "5"], ["2", "6"]),
        ("quality", "phd", ["100"], ["1", "99"], ["0", "-1"]),
        ("confidence", None, ["100"], ["50"], ["0", "-1"]),
        (
            "quality",
            "opc-da",
            ["192", "192.000", "0x1C0"],
            ["64"],
            ["0", "24", "216", "193", "194", "195", "66", "68"],
        ),
        (
            "status code",
            "opc-ua",
            ["0", "0x00000480", "1.024", "0.000", "0x04090000"],
            ["1073741824"],
            [
                "0x80340000",
                "-2147483648",
                "0xA50000",
                "0x00960000",
                "9830400",
                "1.536",
                "9.830.400",
                "1.07374E+09",
                "0x500",
                "0x600",
                "0x700",
                "0x40910000",
                "0x40000600",
            ],
        ),
        (
            "quality",
            None,
            [
                "Good",
                "GoodCascade",
                "Good [Non-Specific] Not Limited",
                "Good (Limit: None)",
                "Good (0x00000000)",
            ],
            ["UncertainSubNormal"],
            [
                "BadNoData",
                "GoodNoData",
                "Comm Fail",
                "GoodClamped",
                "GoodLocalOverride",
                "Good_LocalOverride",
                "Good: Local Override",
                "Good High Limited",
                "GoodLowLimited",
                "Good (Low)",
                "Good Constant",
                "Good (0x00000600)",
                "UncertainSubstituteValue",
            ],
        ),
        ("good", None, ["TRUE", "1"], [], ["False", "0"]),
        ("questionable", None, ["FALSE"], ["TRUE"], []),
    ],
)
def test_quality_schemes(read, header, scheme, good, uncertain, bad):
    rows = [f"a,2024-01-05 10:{k:02},0,{code}" for k, code in enumerate(good + uncertain + bad)]
    for option, kept in ((None, good), ("good", good + uncertain)):
        data = read("|".join([f"tag,time,value,{header}", *rows]), quality=scheme, uncertain=option)
        assert data.samples["a"].notna().tolist() == [k < len(kept) for k in range(len(rows))]
    assert all(code in reason for code, reason in zip(bad, data.signals["a"].reasons, strict=True))


def test_a_forced_value_is_left_out_under_any_header(read):
    data = read(f"tag,time,value,flag|a,{T0},1,Good|a,{T1},99,Good (Local Override)")
    assert data.samples["a"].dropna().tolist() == [1]
    assert "not a live reading" in data.signals["a"].reasons[0]


def test_a_quality_column_belongs_to_the_tag_before_it_or_to_the_row(read):
    assert read(f"time,a,quality,b,quality|{T0},1,Bad,2,Good").bad_samples.keys() == {"a"}
    assert read(f"time,a,b,quality|{T0},1,2,Bad").bad_samples.keys() == {"a", "b"}


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        ("time,a|01/02/2024 10:00,1", "--date-order", {"date_order": "dmy"}),
        ("time,a|24-01-05 10:00,1", "--date-order", {"date_order": "ymd"}),
        (f"time;a|{T0};1,234", "--decimal", {"decimal": "comma"}),
        (f"time,a|{T0}Z,1|{T1},2", "--timezone", {"timezone": "UTC"}),
        (f"time,a|{T0} CST,1", "--timezone", {"timezone": "America/Chicago"}),
        (f"tag,time,value,status|a,{T0},1,0", "--quality", {"quality": "ip21"}),
        (f"from,to,a|{T0},{T1},1", "--time-column", {"time_column": "to"}),
        ("step,a|1,5", "--time-column", {"time_column": "step"}),
        (f"tag,time,low,high|a,{T0},1,2", "--value-column", {"value_column": "high"}),
        (f"what,where,time,value|a,b,{T0},1", "--tag-column", {"tag_column": "what"}),
    ],
)
def test_a_message_names_the_option_that_settles_it(read, text, flag, options):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert read(text, **options).samples["a"].notna().all()


def test_a_code_page_and_a_header_line_can_be_stated(write):
    path = write("d.csv", f"time,x\n{T0},0\ntime,Расход\n{T0},1\n", "cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read_data(path)
    assert contents(read_data(path, encoding="cp1251", header_line=3)) == {"Расход": [(T0, 1)]}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "time,a|13/01/2024,1|01/13/2024,2",
            {},
            "line 3, column 'time': '01/13/2024' is not a date in the order dmy",
        ),
        (f"time,a|2024-02-30 10:00,1|{T0},2", {}, "line 2, column 'time': '2024-02-30 10:00' is not a time"),
        (f"time,a|{T0},1|,2", {}, "line 3, column 'time': the time is missing"),
        (f"time,a|{T0},1|7,2", {}, "'7' is a count, but the first time is a date"),
        ("time,a|2024-03-31 02:30,1", {"timezone": "Europe/Berlin"}, "line 2.*skipped 2024-03-31 02:30"),
        (
            f"tag,time,value,unit|a,{T0},1,t/h|a,{T1},900,kg/h",
            {},
            "line 3: 'a' is in 'kg/h' here, but in 't/h'",
        ),
        (f"time,a,time,b|{T0},1,,5|{T1},1,{T1},5", {}, "line 2, column 'time': the time is missing"),
        (f'time,a|{T0},"1|{T1},2"', {}, "a cell runs over several lines"),
        (f"time,a|{T0},1", {"timezone": "Europe/Berlim"}, "did you mean 'Europe/Berlin'"),
        (f"time,a|{T0},1", {"time_zone": "UTC"}, "did you mean 'timezone'"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_a_large_file_reads_as_a_small_one(write, monkeypatch, separator, decimal):
    random = np.random.default_rng(0)
    cells = np.round(random.normal(500, 400, (3000, 3)), 4).astype(str).astype(object)
    for word in ("", "TRUE", "inf", " Bad Input", '"12.5"', "1 234.5"):
        cells[random.integers(0, 3000, 25), random.integers(0, 3, 25)] = word
    cells[2500:, 0] = "TRUE"
    times = pd.date_range("2024-01-01", periods=3000, freq="min").astype(str)
    lines = [separator.join([t, *row]).replace(".", decimal) for t, row in zip(times, cells, strict=True)]
    header = separator.join(["time", "a", "b", "c"])
    lines[700:700], lines[1500:1500], lines[2000:2000] = [header], [""], [separator * 3]
    path = write("d.csv", "\n".join([header, *lines]))
    small, bulk, in_bulk = read_data(path), [], blocks.Blocks._in_bulk
    monkeypatch.setattr(blocks, "_BULK_CHARACTERS", 5000)
    monkeypatch.setattr(blocks.Blocks, "_in_bulk", lambda *given: bulk.append(in_bulk(*given)) or bulk[-1])
    large = read_data(path)
    assert sum(block is not None for block in bulk) > len(bulk) / 2 > 5
    assert contents(large) == contents(small)
    assert all(np.array_equal(large.signals[tag].lines, small.signals[tag].lines) for tag in "abc")


def test_the_decimal_mark_cannot_change_far_down_a_file(read, monkeypatch):
    monkeypatch.setattr(blocks, "_CELLS", 1)
    with pytest.raises(InputError, match=r"line 302.*--decimal"):
        read("time\ta|" + f"{T0}\t1.234|" * 300 + f"{T1}\t999,5")


def test_a_dataframe_and_a_change_of_unit(read):
    frame = pd.DataFrame({"time": [T1, T0], "FI-1": ["Shutdown", 1.5], "TI-1": [831, 830]})
    assert contents(as_readings(frame)) == EXPECTED
    wanted = {"ti-1": (units.parse_unit("degF", units.TEMPERATURE), units.TEMPERATURE)}
    assert read(f"time,TI-1 (°C)|{T0},100").in_units(wanted).samples["TI-1"].tolist() == pytest.approx([212])


def test_the_command(write):
    app = typer.Typer()
    app.command()(command)
    path = str(
        write(
            "d.csv",
            "time;[b]a (t/h);b\n01/02/2024 10:00;1,5;\n01/02/2024 10:01;Scan Off;\n01/02/2024 10:09;2,5;",
        )
    )
    refused = CliRunner().invoke(app, [path, "--json"])
    assert refused.exit_code == 2 and "--date-order" in json.loads(refused.stdout)["message"]
    flags = [path, "--date-order", "dmy", "--timezone", "UTC+1", "--header-line", "1"]
    first, second = json.loads(CliRunner().invoke(app, [*flags, "--json"]).stdout)["tags"].values()
    keys = ("good", "bad", "mean", "first", "last")
    assert [first[key] for key in keys] == [2, 1, 2, "2024-02-01T09:00:00+00:00", "2024-02-01T09:09:00+00:00"]
    assert [second[key] for key in ("unit", *keys)] == [None, 0, 0, None, None, None]
    shown = CliRunner().invoke(app, flags).stdout
    assert "[b]a" in shown and "Scan Off" in shown


def test_the_typed_keywords_are_the_options_that_are_checked():
    assert ReadOptions.__annotations__ == {
        name: own.annotation for name, own in DataOptions.model_fields.items()
    }
