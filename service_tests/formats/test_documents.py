"""JSON and YAML, as text and as files."""

import io
import json
from decimal import Decimal
from pathlib import Path

import pytest
import yaml

from allotter.errors import Invalid, TooLarge
from allotter.formats import json_text, yaml_text
from allotter.formats.files import load_document
from allotter.formats.places import line_of

DOCUMENT = {"café": {"uses": [1, 2.5, None, True]}, "010": "no"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.json", json.dumps(DOCUMENT, indent="\t", ensure_ascii=False)),
        ("t.YML", yaml.safe_dump(DOCUMENT, allow_unicode=True)),
        ("json.txt", json.dumps(DOCUMENT)),
        ("yaml.txt", yaml.safe_dump(DOCUMENT)),
    ],
    ids=["json", "yaml", "unnamed json", "unnamed yaml"],
)
def test_a_document_is_the_same_however_it_is_saved(tmp_path, name, text, encoding):
    (tmp_path / name).write_text(text, encoding, newline="\r\n")
    assert load_document(tmp_path / name) == DOCUMENT


def test_a_dash_reads_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"a: 1")))
    assert load_document(Path("-")) == {"a": 1}


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "t.yaml").write_text("a: 1\nb: café\n", "cp1252")
    with pytest.raises(Invalid, match="line 2 is not UTF-8"):
        load_document(tmp_path / "t.yaml")


def test_yaml_scalars_mean_what_they_would_in_json():
    text = "no: NO\n010: 010\nbig: 1e4\nat: 2026-01-05T00:00:00Z\nclock: 12:30\nq: '5'\nn: 10_000"
    assert yaml_text.loads(text, "f") == {
        "no": "NO",
        "010": 10,
        "big": 10_000,
        "at": "2026-01-05T00:00:00Z",
        "clock": "12:30",
        "q": "5",
        "n": 10_000,
    }


def test_yaml_anchors_and_merges_agree_with_pyyaml():
    text = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {<<: [*a, *b], x: 5}\nd: *b"
    assert yaml_text.loads(text, "f") == yaml.safe_load(text)


BOMB = "k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n},' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", 'line 2: the key "a" appears twice'),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ("a: !!python/name:len ''", "line 1: the tag"),
        ("a: 1\n---\nb: 2", "line 3: a second document"),
        ("a: &a [*a]", "line 1: .*no finished &a"),
        ("[" * 100 + "]" * 100, "nested too deeply"),
        (BOMB, "aliases make more than"),
    ],
    ids=lambda each: each[:20],
)
def test_bad_yaml_is_refused_with_the_cause(text, message):
    with pytest.raises(Invalid, match=message):
        yaml_text.loads(text, "f")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"a": 1, "a": 2}', 'the key "a" appears twice'),
        (b'{"a": 1,\n// b\n}', "line 2, .*no comments"),
        (b'{"a": [1,]}', "comma"),
        (b"{'a': 1}", "JSON quotes text"),
        (b'"\xff"', "byte 1 is not valid UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b"9" * 5000, "too many digits"),
    ],
    ids=lambda each: each[:20],
)
def test_bad_json_is_refused_with_the_cause(data, message):
    with pytest.raises(Invalid, match=message):
        json_text.loads(data)


def test_only_real_brackets_count_against_the_limit():
    assert json_text.loads(b'["[[[["]', most_containers=3) == ["[[[["]
    with pytest.raises(TooLarge):
        json_text.loads(b"[[],[],[]]", most_containers=3)


def test_a_large_amount_keeps_its_last_millionth():
    text = "[999999999999.000001]"
    assert json_text.loads(text.encode()) == [Decimal("999999999999.000001")]
    assert json_text.dumps(yaml_text.loads(text, "f")) == text.encode()


@pytest.mark.parametrize(
    ("message", "line"),
    [
        ("a.b.c: must be a number.", 5),
        ("a.b.list.1: must be text.", 8),
        ('a.b: no field named "list". Use "lists".', 6),
        ("a.b.absent: is required.", 4),
        ("a: is wrong.", 2),
        ("elsewhere: is required.", None),
    ],
)
def test_an_error_about_a_field_is_traced_to_its_line(message, line):
    text = '{\n\t"a": 1,\n\n\t"a.b": {\n"c":2,\n"list": [\n"x",\n3]}}'
    assert line_of(message, text) == line


@pytest.mark.parametrize(
    "text",
    [
        '{"a": 1, "b": "x", "c": [1.5, null]}',
        '{"at": "12:30", "n": -0.0}',
        '{"n": 123456789012345678901234567890}',
        '{"n": 1e400, "lone": "\\ud800"}',
    ],
)
def test_a_short_object_is_read_as_exactly_as_a_long_one(text):
    assert repr(json_text.loads(text.encode())) == repr(json.loads(text))


@pytest.mark.parametrize("text", ['{"a": 1, "a": 2}', '{"a": 1, "\\u0061": 2}'])
def test_a_short_object_may_not_repeat_a_key(text):
    with pytest.raises(Invalid, match="appears twice"):
        json_text.loads(text.encode())
