"""Manifests, language files and recipes as people write them."""

import json
import shutil

import pytest

from digitline.errors import DataError
from digitline.training.data.clips import load_clips
from digitline.training.data.language import Language, tokenise
from digitline.training.data.manifest import Entry, read_manifests
from digitline.training.data.textfiles import built_in
from digitline.training.evaluation.playback import right_answer
from digitline.training.recipe import Recipe
from support.speech import ROOT, SAMPLE_PATH

ENGLISH = Language.load("en")
ROWS = [
    {"audio_filepath": "clips/é.wav", "text": "0047", "offset": 0.5, "duration": 1.25},
    {"audio_filepath": "clips/é.wav", "text": "Double Oh, SIX."},
]
FORMS = {
    "a.jsonl": "\n".join(map(json.dumps, ROWS)) + "\n\n",
    "array.json": json.dumps(ROWS),
    "array.txt": json.dumps(ROWS, indent=2, ensure_ascii=False),
    "mac.json": json.dumps(ROWS, ensure_ascii=False).replace("é", "e\u0301"),
    "spread.jsonl": "\n".join(json.dumps(row, indent=2) for row in ROWS),
    "a.csv": 'audio_filepath,text,offset,duration\nclips/é.wav,0047,0.5,1.25\nclips/é.wav,"Double Oh, SIX.",,\n',
    "a.tsv": "text\tAudio Filepath\toffset\tduration\n0 0 4 7\tclips/é.wav\t.5\t1.25\ndouble oh six\tclips/é.wav\n",
    "excel.csv": 'sep=;\nOur calls;;\n\n Path ;Transcript;Offset;Duration;\nclips\\é.wav;="0047";0,5;1,25;\n;;;;\n'
    "clips\\é.wav;double o six;;;\n",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "clips").mkdir()
    shutil.copy(SAMPLE_PATH, tmp_path / "clips" / "é.wav")
    return tmp_path


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\r")]
)
def test_a_manifest_however_it_was_saved(folder, name, encoding, newline):
    (folder / name).write_text(FORMS[name], encoding, newline=newline)
    clips = load_clips(read_manifests([folder / name]))
    assert [(right_answer(clip.entry, ENGLISH), len(clip.pcm)) for clip in clips] == [("0047", 10000), ("006", 19200)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("nowhere.wav,1,,", "no audio file 'nowhere.wav'"),
        (",1,,", "audio_filepath is missing"),
        ("clips/é.wav", "text is missing"),
        ("clips/é.wav,4.11111E+15,,", "format the column as text"),
        ("clips/é.wav,1,soon,", "offset must be a number"),
        ("clips/é.wav,1,,-1", "duration must be a number"),
        ("clips/é.wav,1,2,5", "past the end"),
        ("clips/é.wav,one, two, 3, 4, 5", "more cells"),
        ("a.csv,1,,", "not audio"),
    ],
)
def test_a_bad_row_is_reported_with_its_line(folder, row, cause):
    (folder / "a.csv").write_text(f"audio_filepath,text,offset,duration\nclips/é.wav,1,,\n\n{row}\n")
    with pytest.raises(DataError, match=rf"a\.csv:4: .*{cause}"):
        load_clips(read_manifests([folder / "a.csv"]))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.replace('"Double Oh, SIX."', "1.5"), ":8: text must be a string"),
        (lambda text: text.replace('"Double Oh, SIX."', "six"), ":10: not valid JSON"),
        (lambda text: text[: text.index("},") + 2], ":7: .*cut off"),
        (lambda text: "[ ]", "no rows"),
    ],
    ids=range(4),
)
def test_a_fault_in_a_json_array_is_reported_with_its_line(folder, spoil, cause):
    (folder / "a.json").write_text(spoil(json.dumps(ROWS, indent=2)))
    with pytest.raises(DataError, match=cause):
        read_manifests([folder / "a.json"])


def test_all_bad_rows_are_reported_at_once(folder):
    (folder / "a.jsonl").write_text(
        f'{json.dumps(ROWS[0])}\n{{broken\n[1]\n{{"audio_filepath": "clips/é.wav", "text": 1.5}}\n'
    )
    with pytest.raises(DataError, match=r":2: not valid JSON.*\n.*:3: .*object\n.*:4: text must be a string"):
        read_manifests([folder / "a.jsonl"])


def test_a_code_page_is_accepted_only_where_it_can_be_checked(folder):
    (folder / "a.csv").write_text("path,text\nclips/é.wav,één 2\n", "cp1252")
    assert read_manifests([folder / "a.csv"])[0].tokens == ("één", "2")
    (folder / "a.csv").write_text(f"path,text\n{SAMPLE_PATH},零二\n", "gbk")
    with pytest.raises(DataError, match=r"a\.csv:2: .*save the file as UTF-8"):
        read_manifests([folder / "a.csv"])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("zh", "YAO 二零9", "yao er ling jiu"),
        ("zh", "yāo èr líng jiǔ", "yao er ling jiu"),
        ("it", "Zero-04", "zero zero quattro"),
        ("nl", "Één, 8 negen", "een acht negen"),
    ],
)
def test_transcripts_in_each_language(name, text, words):
    assert " ".join(map(Language.load(name).word_for, tokenise(text))) == words


@pytest.mark.parametrize("name", ["en", "it", "nl", "zh"])
def test_every_language_has_ten_digits_and_questions(name):
    language = Language.load(name)
    assert (language.name, set(language.digits.values())) == (name, set(range(10)))
    assert language.left and language.right


@pytest.mark.parametrize(
    ("load", "text", "named"),
    [
        (Language.load, 'name = "x"\n[digits]\nun = 10', "digits.un"),
        (Language.load, 'name = "x"\n[digits]\nun = 1\n[left]\nnasal = ["on"]', "'on'"),
        (Language.load, 'name = "x"\n[digits\n', "line 2"),
        (Language.load, 'name = "x"\n[digits]\nun = 1\n[wording]\nmonth = ["mai"]', "did you mean 'months'"),
        (Recipe.load, "[network]\nstep = 5", "network.step"),
        (Recipe.load, "[second_pass.search]\nbean = 5", "no setting 'bean'"),
        (Recipe.load, 'extends = "file.toml"', "extends itself"),
        (Recipe.load, "[network]\nlayers = [{spacing = 9, ahead = 11}]", "frames ahead"),
    ],
)
def test_a_bad_language_or_recipe_names_its_fault(tmp_path, load, text, named):
    (tmp_path / "file.toml").write_text(text)
    with pytest.raises(DataError, match=named):
        load(tmp_path / "file.toml")


def test_recipes_lay_their_changes_over_what_they_extend():
    recipes = {
        path: Recipe.load(path) for path in [*ROOT.glob("benchmarks/methods/*/*.toml"), *built_in("recipe").values()]
    }
    assert Recipe.load("default") == Recipe()
    tree = recipes[ROOT / "benchmarks/methods/mandarin/tree.toml"]
    assert (tree.scorer, tree.topology.contexts, tree.topology.fillers) == ("mixtures", "tree", "single")


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        ("enter three eighty-six", "386"),
        ("Two hundred and five, um, 47", "20547"),
        ("1 5 2 no 1 5 2 1 7", "15217"),
        ("I want to pay for it: 20 3", "203"),
        ("g two eighty nine", ""),
    ],
)
def test_the_right_answer_is_read_from_natural_transcripts(text, digits):
    assert right_answer(Entry("", None, tokenise(text)), Language.load("en")) == digits
