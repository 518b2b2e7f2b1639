"""The grammar of every kind of answer, with the words of the Spanish language file."""

import re
import string
from datetime import timedelta
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.numbers.spelling import folded
from digitline.training.data.language import Language, tokenise
from digitline.training.data.sentences import Sentences
from support.answers import TODAY, in_words, lexicon, meanings

MONTHS = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"
NAMES = "a,be,ce,de,e,efe,ge,hache,i,jota,ka,ele,eme,ene,o,pe,cu,erre,ese,te,u,uve,doble u,equis,i griega,zeta"
LETTERS = dict(zip(string.ascii_uppercase, NAMES.split(","), strict=True))
AS_WRITTEN = st.sampled_from([str, folded])
"""The decoder does not always write the accents."""


def said(number):
    return in_words(number, lang="es")


def counted(number):
    """Before a noun or a multiplier, "uno" loses its last letter."""
    return re.sub(r"uno(?= mil|$)", "un", said(number)).replace("veintiun ", "veintiún ")


def pair(number):
    return f"cero {said(number)}" if number < 10 else said(number)


def month_name(month):
    return MONTHS.split()[month - 1]


def read(expect, text, date_order=None):
    return meanings(expect, text, date_order, "es")


@given(st.integers(0, 2000) | st.integers(0, 10**9), st.integers(1, 99), AS_WRITTEN, st.data())
def test_any_amount_comes_back(units, cents, write, data):
    major, minor = data.draw(st.sampled_from([("pesos", "centavos"), ("dólares", "centavos"), ("euros", "céntimos")]))
    whole = f"{counted(units)} {'de ' * (units > 0 and not units % 10**6)}{major}"
    assert read("amount", write(whole)) == read("amount", write(said(units))) == {f"{units}.00"}
    ways = [
        f"{whole} con {counted(cents)} {minor}",
        f"{whole} y {counted(cents)} {minor}",
        f"{whole} con {said(cents)}",
        f"{whole} {pair(cents)}",
        f"{said(units)} con {said(cents)}",
        f"{said(units)} con {said(cents)} {major}",
        f"{said(units)} coma {pair(cents)} {major}",
        f"{said(units)} punto {pair(cents)}",
    ]
    assert read("amount", write(data.draw(st.sampled_from(ways)))) == {f"{units}.{cents:02}"}


@given(st.dates(TODAY.replace(year=TODAY.year - 100) + timedelta(1), TODAY), AS_WRITTEN, st.data())
def test_any_date_comes_back(day, write, data):
    nth = data.draw(st.sampled_from(["uno", "primero"])) if day.day == 1 else said(day.day)
    month, year = month_name(day.month), said(day.year)
    ways = [
        f"{nth} de {month} de {year}",
        f"el {nth} de {month} del {pair(day.year % 100)}",
        f"el día {nth} del mes de {month} del año {year}",
        f"{nth} del {said(day.month)} de {year}",
        f"{month} {nth} de {year}",
        f"{nth} {month} {year}",
    ]
    assert read("date", write(data.draw(st.sampled_from(ways)))) == {day.isoformat()}
    assert read("date", f"{pair(day.day)} {pair(day.month)} {year}", "dmy") == {day.isoformat()}


@given(st.integers(1, 12), st.integers(2020, 2050), st.sampled_from(["", "de", "del", "barra", "diagonal"]), st.data())
def test_any_expiry_date_comes_back(month, year, link, data):
    first = data.draw(st.sampled_from([month_name(month), said(month), pair(month)]))
    last = data.draw(st.sampled_from([said(year), said(year % 100)]))
    assert read("expiry", f"{first} {link} {last}") == {f"{year}-{month:02}"}


@given(st.text(string.ascii_uppercase + string.digits, min_size=1, max_size=10), st.data())
def test_any_code_comes_back(code, data):
    def ways(symbol):
        return [said(symbol)] if symbol.isdigit() else [LETTERS[symbol], f"{LETTERS[symbol]} de {symbol.lower()}xa"]

    text = " ".join(data.draw(st.sampled_from(ways(symbol))) for symbol in code)
    assert read("code", text) == {code} or "uve doble" in text  # "uve, doble u" and "uve doble, u" are the same words


@given(st.lists(st.integers(0, 99), min_size=1, max_size=8), AS_WRITTEN)
def test_digits_in_pairs_come_back(pairs, write):
    assert read("digits", write(" ".join(map(pair, pairs)))) == {"".join(f"{own:02}" for own in pairs)}


@pytest.mark.parametrize(
    ("expect", "text", "expected"),
    [
        ("digits", "quinientos veintiuno cuarenta y cinco doble seis", "5214566"),
        ("digits", "cien veinte", "10020"),
        ("amount", "treinta y cinco euros", "35.00"),
        ("amount", "treinta y cinco centavos", "0.35"),
        ("amount", "treintaiún pesos", "31.00"),
        ("amount", "doscientas una", "201.00"),
        ("amount", "medio millón de pesos", "500000.00"),
        ("amount", "millón y medio", "1500000.00"),
        ("amount", "un cuarto de millón", "250000.00"),
        ("amount", "dos euros y medio", "2.50"),
        ("amount", "dos coma cinco millones de euros", "2500000.00"),
        ("amount", "veinte coma cinco", "20.50"),
        ("amount", "dos cincuenta", "2.50 250.00"),
        ("amount", "cien cincuenta", ""),
        ("amount", "dos quinientos", ""),
        ("amount", "cinco punto quinientos", ""),
        ("amount", "veinte y treinta pesos", ""),
        ("date", "tres de marzo", "too_short"),
        ("date", "marzo de mil novecientos ochenta y cuatro", "too_short"),
        ("date", "treinta y uno de junio del noventa", "no_such_date"),
        ("date", "tres doce ochenta y cuatro", "1984-03-12 1984-12-03"),
        ("expiry", "dos mil veintinueve julio", "2029-07"),
        ("code", "be de barcelona ve chica a de ávila treinta y cinco", "BVA35"),
        ("code", "a de ocho", "AD8"),
        ("code", "pe de burro", "unclear"),
        ("code", "a be y ce", ""),
    ],
)
def test_what_an_answer_means(expect, text, expected):
    assert read(expect, text) == set(expected.split())


@pytest.mark.parametrize(
    ("language", "expect", "word", "other"),
    [
        ("es", "amount", "sesenta", "setenta"),
        ("es", "amount", "dieciseis", "diecisiete"),
        ("es", "date", "junio", "julio"),
        ("es", "code", "b", "v"),
        ("en", "date", "june", "july"),
        ("en", "date", "nineteen", "nineteenth"),
        ("en", "amount", "fourteen", "forty"),
        ("en", "amount", "for", "four"),
        ("en", "amount", "lakh", "crore"),
        ("en", "code", "t", "d"),
    ],
)
def test_sound_alikes_come_from_the_spellings_of_any_language(language, expect, word, other):
    own = lexicon(expect, language)
    assert other in own.sound_alikes(word)
    assert word in map(folded, own.sound_alikes(other))
    assert word not in own.sound_alikes(word)


def test_the_grammar_reads_the_values_of_the_example_sentences():
    sentences, rng = Sentences(Language.load("es").sentences), Random(0)
    bare = next(own for own in sentences.all if [text for _, text in own.pieces] == ["$hm ", ""])
    for expect in ["amount", "code", "date", "expiry"] * 50:
        assert read(expect, " ".join(tokenise(sentences.fill(bare, rng, expect).pieces[1].text)))
