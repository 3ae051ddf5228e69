import gzip
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from resilient_localization.core.errors import InputError
from resilient_localization.core.records import Fix, ImuSample, Quality, SpeedSample
from resilient_localization.formats.files import BLOCK_CHARS, MAX_LINE_CHARS
from resilient_localization.formats.tables.drive_folder import open_drive, write_drive
from resilient_localization.formats.tables.plain_rows import plain_rows, plain_text
from resilient_localization.formats.tables.reader import read_table
from resilient_localization.formats.tables.spool import Spool
from resilient_localization.formats.tables.writer import TableWriter

CLEAN = "t,lat,alt\n1715938200.25,-33.5,1250.125\n1715938200.5,-33.25,\n1715938201,-33.125,7\n"
HEAD, *ROWS = CLEAN.splitlines()
EXPECTED = {
    "t": [1715938200.25, 1715938200.5, 1715938201],
    "lat": [-33.5, -33.25, -33.125],
    "alt": [1250.125, np.nan, 7],
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_times(*times):
    rows = (f"{t},{row.partition(',')[2]}\n" for t, row in zip(times, ROWS, strict=True))
    return HEAD + "\n" + "".join(rows)


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, ("t", "lat"), ("alt",))


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": ("Fahrt über Land\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250"),
    "thousands commas": CLEAN.replace("1250.125", '"1,250.125"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", ", "),
    "savetxt": "# " + CLEAN.replace(",\n", ",nan\n").replace(",", " "),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "case and words": CLEAN.replace(HEAD, "Time (s),LATITUDE [deg], Alt "),
    "titles and blanks": f"sep=,\nDrive 7\n\n{HEAD}\n{ROWS[0]}\n\n,,\n{ROWS[1]}\n{ROWS[2]}\n  \n",
    "units row": CLEAN.replace(HEAD, HEAD + "\ns,deg,m"),
    "comment": CLEAN.replace(ROWS[1], "# stopped, for fuel\n" + ROWS[1]),
    "joined files": CLEAN.replace(ROWS[1], f"{HEAD}\n{ROWS[1]}"),
    "other column": "".join(f'"a, note",{line}\n' for line in CLEAN.splitlines()),
    "line ends in a note": "note," + '\n"a,\n\n1,2,3,""b""",'.join(CLEAN.splitlines()),
    "out of order": "\n".join([HEAD, *ROWS[::-1], ""]),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "cut short": CLEAN + "1715938202,-3",
    "milliseconds": with_times(1715938200250, 1715938200500, 1715938201000),
    "nanoseconds": with_times(1715938200250000000, 1715938200500000000, 1715938201000000000),
    "iso": with_times(
        "2024-05-17T09:30:00.25Z", "2024-05-17 09:30:00.5", "2024-05-17T15:00:01+0530"
    ),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_gives_the_same_values_however_it_was_saved(tmp_path, content):
    np.testing.assert_equal(read(tmp_path, content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "no rows"),
        (CLEAN.replace("lat", "latt"), "should 'latt' be 'lat'"),
        (CLEAN.replace("alt", "lat"), "two columns named 'lat'"),
        (CLEAN.replace("lat", "lat (gon)"), "line 1: 'lat' is in gon, .*csv_columns=lat="),
        (CLEAN.replace(HEAD, HEAD + "\ns,deg,ell"), "line 2: 'alt' is in ell"),
        (CLEAN.replace("-33.25", "north"), "line 3, column 'lat': 'north' is not a number"),
        (CLEAN.replace("1715938201", "#DIV/0!"), "line 4, column 't'"),
        (CLEAN.replace("1715938201", ""), "line 4, column 't'"),
        (CLEAN.replace("-33.5", '"-33.5'), "line 2: a quotation mark is never closed"),
        (CLEAN.replace("-33.25,", "-33.25"), "line 3: 2 cells"),
        (CLEAN.replace(".", ","), "line 2: 6 cells.*semicolons"),
        (GERMAN.replace("1250,125", "1.250"), "line 2, column 'alt': '1.250' is ambiguous"),
        (CLEAN.replace("1250.125", '"1,250"'), "ambiguous"),
        (with_times("01/02/2024 09:30:00", 1, 2), "is not a time"),
        (with_times(123456789012345, 1, 2), "unit of '123456789012345' is unclear"),
        (CLEAN + "1" * (MAX_LINE_CHARS + 1), "line 5: longer than the limit"),
        (b"PK\x03\x04\x14\0\0", "save it as CSV"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_what_is_unclear_is_refused_with_its_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("separator", [",", ";"])
def test_line_numbers_and_marks_carry_over_blocks(tmp_path, separator):
    count = BLOCK_CHARS // 5
    text = "t,lat\n" + "".join(f"{i}.5,1.25\n" for i in range(count))
    text = text if separator == "," else text.replace(",", ";").replace(".", ",")
    np.testing.assert_equal(read(tmp_path, text)["t"], np.arange(count) + 0.5)
    with pytest.raises(InputError, match=f"line {count + 2},"):
        read(tmp_path, f"{text}1{separator}x\n")


CELLS = st.one_of(
    st.builds("{}.{}".format, st.integers(-(10**11), 10**11), st.text("019", max_size=9)),
    st.text("01.-", max_size=4),
)


@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=3))
def test_the_quick_reader_agrees_with_float_or_declines(rows):
    got = plain_rows("".join(f"{a},{b}\n" for a, b in rows), ",", ".", 2)
    if got is not None:
        np.testing.assert_array_equal(got, [[float(cell or "nan") for cell in r] for r in rows])


def test_the_quick_paths_take_ordinary_numbers_and_are_exact():
    random = np.random.default_rng(0)
    decimals = (6, 0, 9, 3)
    rows = random.normal(size=(500, 4)) * 10.0 ** random.integers(-4, 6, (500, 4))
    rows = np.array([[round(v, d) + 0.0 for v, d in zip(r, decimals, strict=True)] for r in rows])
    rows[::7, 2] = np.nan
    text = "".join("{:.6f},{:.0f},{:.9f},{:.3f}\n".format(*r) for r in rows).replace("nan", "")
    assert plain_text(rows, decimals) == text
    np.testing.assert_array_equal(plain_rows(text, ",", ".", 4), rows)


def test_rows_of_unequal_width_do_not_make_up_for_each_other():
    assert plain_rows("1,2,3\n4\n", ",", ".", 2) is None


def test_the_writer_quotes_text_and_keeps_numbers_that_are_not_plain(tmp_path):
    with TableWriter(tmp_path / "a.csv", {"t": "%.1f", "why": "%s"}) as table:
        table.add((np.nan, 'nan, "maintenance"'))
    with TableWriter(tmp_path / "b.csv", {"t": "%.1f", "x": "%.9f"}) as table:
        table.add((np.inf, 1e10))
    assert (tmp_path / "a.csv").read_text() == 't,why\n,"nan, ""maintenance"""\n'
    assert (tmp_path / "b.csv").read_text() == "t,x\ninf,10000000000.000000000\n"


@pytest.mark.parametrize("order", ["sorted", "reversed", "shuffled", "jittered"])
def test_rows_in_any_order_come_back_sorted_in_bounded_memory(order):
    random = np.random.default_rng(1)
    t = np.arange(600_000) // 2.0
    keys = {"sorted": t, "reversed": -t, "shuffled": random.random(len(t))}
    t = t[np.argsort(keys.get(order, t + random.normal(0, 50, len(t))))]
    rows = np.column_stack([t, np.arange(len(t))])
    expected = rows[np.argsort(t, kind="stable")]
    tracemalloc.start()
    done = 0
    for block in Spool(np.array_split(rows, 100)):
        assert np.array_equal(block, expected[done : done + len(block)])
        done += len(block)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert done == len(rows)
    assert peak < rows.nbytes / 4


def test_a_drive_is_one_stream_in_time_order_with_the_imu_last_at_a_stamp(tmp_path):
    t = np.arange(9000) / 100
    tables = {
        "imu": {"t": t[::-1], "gz": t[::-1] + 1},
        "speed": {"t": t[::2], "speed": t[::2]},
        "gnss": {"t": [0, 50], "lat": [1, 2], "lon": [3, 4], "status": [5, np.nan]},
    }
    write_drive(tmp_path, tables)
    (tmp_path / "imu.csv").rename(tmp_path / "IMU.CSV")
    source = open_drive(tmp_path)
    records = list(source.records())
    rank = {Fix: 0, SpeedSample: 1, ImuSample: 2}
    keys = [(record.t, rank[type(record)]) for record in records]
    assert keys == sorted(keys)
    assert len(records) == source.count() == 13502
    np.testing.assert_equal(records[2], ImuSample(0.0, gz=1.0))
    assert [r.quality for r in records if type(r) is Fix] == [Quality.RTK_FLOAT, Quality.UNKNOWN]
    assert len(list(source.records())) == len(records)


def test_a_cut_line_and_an_empty_optional_table_are_named(tmp_path):
    (tmp_path / "imu.csv").write_text("t,gz\n1,0\n2,0\n3")
    (tmp_path / "gnss.csv").write_text("t,lat,lon\n")
    gnss, imu = (notice.message for notice in open_drive(tmp_path).notices)
    assert "gnss.csv: there are no rows" in gnss
    assert "imu.csv: line 4 is cut short" in imu


def test_tables_that_were_joined_keep_no_byte_order_marks(tmp_path):
    parts = (f"t,speed\n{t},2.5\n".encode("utf-8-sig") for t in (1, 2))
    (tmp_path / "speed.csv").write_bytes(b"".join(parts))
    assert read_table(tmp_path / "speed.csv", ("t", "speed"))["t"].tolist() == [1, 2]
