"""JSON Lines, and files that cannot be read at all."""

import gzip
import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from strikelister.errors import Reason, UserError
from strikelister.files.sources import read_sources
from tests.files.reading import given, records, write

LOG = '{"n":2}\n\n  \nnot JSON\n{"n":1,"note":"é"}'
EXPECTED = [(1, b'{"n":2}'), (4, b"not JSON"), (5, b'{"n":1,"note":"\xc3\xa9"}')]
LONG = b"".join(b'{"n":%d}\n' % n for n in range(1, 50_001))


def lines(*paths):
    return [record[1:] for record in records(*paths)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lines_pass_unjudged_in_their_order(tmp_path, encoding, newline, pack):
    assert lines(write(tmp_path, pack(LOG.replace("\n", newline).encode(encoding)))) == EXPECTED


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input(monkeypatch, pack):
    stdin = io.TextIOWrapper(io.BufferedReader(io.BytesIO(pack(LOG.encode()))))
    monkeypatch.setattr(sys, "stdin", stdin)
    assert records("-") == [("stdin", *record) for record in EXPECTED]


def test_a_message_that_is_not_utf_8_is_refused_as_it_is_on_kafka(run, tmp_path):
    line = '{"type":"trade","symbol":"ZCH27","price":443,"trade_date":"2027-01-04","by":"%s"}\n'
    done = run("replay", write(tmp_path, (line % "e" + line % "é").encode("cp1252")))
    assert (done.status, done.err.count("line "), "line 2: malformed" in done.err) == (1, 1, True)


def test_a_lone_message_with_a_list_inside_is_no_document(tmp_path):
    message = b'{"legs":[{"n":1}],"type":"trade"}'
    assert lines(write(tmp_path, message)) == [(1, message)]


def test_a_bad_first_line_does_not_make_a_log_a_table(tmp_path):
    assert lines(write(tmp_path, b'\0oops\n{"n":1}\n', "log")) == [(1, b"\0oops"), (2, b'{"n":1}')]


def test_long_input_keeps_its_line_numbers_and_reports_by_the_block(tmp_path):
    log = write(tmp_path, LONG, "long.jsonl")
    table = write(tmp_path, "date,symbol,settle\n2027-01-04,ZCH27,443\n")
    calls = []
    sources = read_sources([log, table], given(), progress=lambda *call: calls.append(call))
    *logged, last = [record for _, part in sources for record in part]
    assert logged == list(enumerate(LONG.splitlines(), 1))
    assert b'"settlement"' in last[1]
    assert 2 < len(calls) < 20
    assert calls == sorted(calls)
    assert calls[-1] == (len(LONG) + 40, len(LONG) + 40)


def test_an_endless_line_is_refused_once_and_not_kept(tmp_path):
    first, (line, refusal), last = lines(write(tmp_path, b'{"a":1}\n' + b"x" * 2**21 + b"\n{}"))
    assert (first, last) == ((1, b'{"a":1}'), (3, b"{}"))
    assert (line, refusal.reason) == (2, Reason.TOO_LARGE)


UNREADABLE = {
    "is empty": b"\xef\xbb\xbf\r\n",
    "is not text": bytes(range(256)) * 4,
    "is cut short": gzip.compress(LONG)[:-5000],
    "is a damaged workbook": b"PK\x03\x04" + bytes(100),
    "is one JSON document": b'[\n  {\n    "type": "trade"\n  }\n]',
    "is one JSON document.* save them as CSV": b'{"date":{"0":"2027-01-04"},"settle":{"0":4}}',
    "is one JSON document.*jq -c": b'[{"hd":{"ts_event":"1797865200000000000","rtype":0}}]',
    "has no header row .*DOCTYPE": b"<!DOCTYPE html>\n<html><body>Sign in</body></html>",
    "is not text.* save it as CSV, .xlsx": b"\xd0\xcf\x11\xe0" + bytes(100),
}


@pytest.mark.parametrize("message", UNREADABLE)
def test_an_unreadable_file_gets_a_sentence(tmp_path, message):
    with pytest.raises(UserError, match=rf"prices\.csv {message}"):
        records(write(tmp_path, UNREADABLE[message]))


@pytest.mark.parametrize(("name", "message"), [("absent", "does not exist"), ("", "directory")])
def test_a_wrong_path_stops_the_work_before_any_record(tmp_path, name, message):
    with pytest.raises(UserError, match=message):
        read_sources([write(tmp_path, LOG), tmp_path / name], given())


EXPORT = b"ts_event,rtype,instrument_id,action,price,flags,symbol\n"
SALE = b"1797865200000000000,0,1,T,443,0,ZCH7\n"


@pytest.mark.parametrize(("start", "line"), [(b"", b'{"price":"443"}\n'), (EXPORT, SALE)])
def test_a_pipe_passes_each_line_on_as_it_comes(start, line):
    reader, writer = os.pipe()
    with ThreadPoolExecutor(1) as pool, os.fdopen(writer, "wb", buffering=0) as pipe:
        pipe.write(start + line)
        sources = pool.submit(read_sources, [f"/dev/fd/{reader}"], given()).result(30)
        found = (record for _, part in sources for _, record in part)
        for _ in range(3):
            assert b'"price":"443"' in pool.submit(next, found).result(30)
            pipe.write(line)
    os.close(reader)
