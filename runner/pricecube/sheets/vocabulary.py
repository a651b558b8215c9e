"""The words that vendors use for months and column headings, in the common languages."""

import enum
import functools
import re
import unicodedata


def folded(text: str) -> str:
    """Lower case without accents, so that spellings compare equal."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def word_set(text: str) -> frozenset[str]:
    """Folded for matching, and as spelt for telling code pages apart."""
    return frozenset(f"{folded(text)} {text}".split())


MONTHS = tuple(
    word_set(names)
    for names in (
        "january januari januar jänner janvier enero janeiro gennaio ocak stycznia styczeń января январь",
        "february februari pebruari februar février febrero fevereiro febbraio şubat lutego luty "
        "февраля февраль",
        "march maret märz maerz mrz mars marzo março maart mrt mart marts mac marca marzec марта",
        "april avril abril aprile nisan kwietnia kwiecień апреля апрель",
        "may mei mai mayo maio maggio maj mayis maja мая май",
        "june juni juin junio junho giugno haziran czerwca czerwiec июня июнь",
        "july juli juillet julio julho luglio julai temmuz lipca lipiec июля июль",
        "august agustus agt ags agst août agosto augustus augusti ogos ağustos sierpnia sierpień августа",
        "september septembre septiembre setembro settembre eylül września wrzesień сентября сентябрь",
        "october oktober octobre octubre outubro ottobre ekim października październik октября октябрь",
        "november nopember novembre noviembre novembro kasim listopada ноября ноябрь",
        "december desember dezember décembre diciembre dezembro dicembre disember aralik grudnia grudzień "
        "декабря декабрь",
    )
)
WEEKDAYS = word_set(
    "monday tuesday wednesday thursday friday saturday sunday senin selasa rabu kamis jumat sabtu minggu "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi "
    "dimanche lunes martes miércoles jueves viernes sábado domingo segunda terça quarta quinta sexta feira "
    "lunedì martedì mercoledì giovedì venerdì sabato domenica maandag dinsdag woensdag donderdag vrijdag"
)
DATE_FILLERS = word_set("st nd rd th er of de del m r года 年 月 日 년 월 일 \N{CYRILLIC SMALL LETTER GHE}")

# The year before each era's first: Japan's reigns by name and initial, and Taiwan's republic.
REPUBLIC_OF_CHINA = 1911
ERAS = {
    name: offset
    for names, offset in (
        ("明治 明 M", 1867),
        ("大正 大 T", 1911),
        ("昭和 昭 S", 1925),
        ("平成 平 H", 1988),
        ("令和 令 R", 2018),
        ("民國 民国", REPUBLIC_OF_CHINA),
    )
    for name in names.split()
}

# Headings from countries that write a decimal comma, which is a reason to doubt "8.700".
COMMA_DATE = word_set("tanggal tgl datum fecha data tarih dato periode bulan waktu zeit ngày дата")
COMMA_CLOSE = word_set(
    "penutupan tutup schluss schlusskurs schlußkurs clôture fermeture cierre fechamento fecho chiusura slot "
    "slotkoers kapan\u0131ş zamknięcie закрытие закрытия slutkurs stängningskurs sluttkurs lukkekurs"
)
COMMA_LAST = word_set("terakhir zuletzt letzter dernier último ultimo laatste şimdi ostatnio senaste")
COMMA_PRICE = word_set("harga nilai kurs preis cours prix precio preço prezzo valor koers fiyat cena цена")
DECIMAL_COMMA_WORDS = COMMA_DATE | COMMA_CLOSE | COMMA_LAST | COMMA_PRICE

# A date spread over columns.
YEAR = word_set("year tahun jahr année año ano anno 年")
MONTH = word_set("month bulan monat mois mes mês mese 月")
DAY = word_set("day hari tanggal tag jour día dia giorno 日")
DATE = (
    COMMA_DATE
    | YEAR
    | word_set(
        "date dates datetime time timestamp day week month period unix epoch dt tarikh yyyymmdd datadate "
        "日期 交易日期 时间 日付 日付け 基準日 年月日 날짜 일자"
    )
)
CLOSE = COMMA_CLOSE | word_set("close closing closed prccd 收盘 收盘价 收盤 收盤價 終値 종가")
LAST = COMMA_LAST | word_set("last settle settlement")
PRICE = COMMA_PRICE | word_set("price prices value nav rate yield prc 价格")
PRICE_WORDS = CLOSE | LAST | PRICE
ADJUSTED = word_set(
    "adj adjusted disesuaikan penyesuaian bereinigt bereinigter angepasst angepasster ajusté ajustée "
    "ajustado ajustada ajust ajus aj rettificata rettificato aggiustata düzeltilmiş"
)
ADJUSTED_CLOSE = word_set("adjclose adjustedclose closeadj adjprice 調整後終値 수정종가 复权收盘价")
# Beside "close" or "price", these name some other quantity.
OTHER = word_set(
    "prev previous prior pre open opening high low volume vol change chg return returns factor pct time "
    "date type turnover strike qty quantity shares pembukaan tertinggi terendah "
    "sebelumnya perubahan eröffnung hoch tief vortag volumen ouverture veille apertura abertura anterior"
)
CORPORATE_ACTIONS = word_set("dividend dividends split splits")
ROW_NUMBER = word_set("no nr nomor id index row unnamed n")
KNOWN_WORDS = DATE.union(PRICE_WORDS, ADJUSTED, ADJUSTED_CLOSE, OTHER, ERAS, *MONTHS)


class Role(enum.IntEnum):
    """What a heading says its column holds, the best source of returns last."""

    OTHER = 0
    UNKNOWN = 1
    PRICE = 2
    LAST = 3
    CLOSE = 4
    ADJUSTED = 5


def parted(text: str) -> str:
    """Folded, with AdjClose as two words."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def heading_words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", parted(heading)))


def role_of(heading: str) -> Role:
    # Yahoo's web table runs each heading into its footnote.
    words = heading_words(re.sub(r"(?i)(?<=close)\s*(adjusted )?close price adjusted for.*", "", heading))
    is_price = bool(words & PRICE_WORDS)
    if words & OTHER or (words & CORPORATE_ACTIONS and not (is_price and words & ADJUSTED)):
        return Role.OTHER
    if "value" in words and words & {"traded", "market", "total"}:
        return Role.OTHER
    if words & ADJUSTED_CLOSE or heading.endswith(".Adjusted"):
        return Role.ADJUSTED
    if words & ADJUSTED and (is_price or words <= ADJUSTED):
        return Role.ADJUSTED
    for role, known in ((Role.CLOSE, CLOSE), (Role.LAST, LAST), (Role.PRICE, PRICE)):
        if words & known:
            return role
    return Role.UNKNOWN


def names_dates(heading: str) -> bool:
    return bool(heading_words(heading) & DATE)


@functools.lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a name, or its first three or more letters, stands for."""
    start = folded(word)
    months = [n for n, names in enumerate(MONTHS, 1) if any(name.startswith(start) for name in names)]
    return months[0] if len(months) == 1 and len(start) >= 3 else None


def is_date_filler(word: str) -> bool:
    start = folded(word)
    return start in DATE_FILLERS or (len(start) >= 2 and any(day.startswith(start) for day in WEEKDAYS))
