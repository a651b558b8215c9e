"""The words by which a history says what it holds: tickers, volumes, rates and their units."""

import re

from pricecube.sheets.headings import name_key
from pricecube.sheets.table import Table
from pricecube.sheets.vocabulary import word_set

# Headings of a column that says which asset a row is about.
TICKER = word_set(
    "ticker tickers symbol symbols sym tic permno gvkey isin cusip sedol ric secid instrument pair "
    "símbolo symbole emiten тикер 股票代码 证券代码 代码 證券代號 銘柄コード コード 종목코드"
)
# Headings under which numbers, too, can tell one series from another.
SERIES = TICKER | word_set("id code kode codigo stkcd series key maturity tenor term")
VOLUME = word_set(
    "volume vol volumen volumes wolumen umsatz hacim объем объём 成交量 成交股數 出来高 売買高 거래량"
)

# These are searched for in folded text.
PERCENT = re.compile(r"%|per ?cent|persen|prozent")
PERCENT_IN_TITLE = re.compile(
    rf"(\bunits?|\bunite|\bunidade?|einheit|satuan|単位|单位|單位|단위)\W*({PERCENT.pattern})"
    r"|\b(in|en|em|dalam) (per ?cent|persen|prozent)|per ?cent per\b"
)
QUOTED_PER = {
    per: re.compile(
        rf"(%|per ?cent|\brate|\btaxa|\btasa)[\s,(]*({short}|(per|a|ao|al|por|pro|/) ?({word})\b)"
    )
    for per, short, word in (
        ("day", r"[ap]\.d\b", "day|dia|tag"),
        ("month", r"[ap]\.m\b", "month|mes|monat"),
    )
}
YEARLY = re.compile(r"\b[ap]\.a\b|ann?ual|annum|year|yield|\bano\b|年")
INTEREST = re.compile(
    r"(?<![a-z])(yields?|interest(?! ?(index|etf))|t-?bills?|[a-z]{1,4}ibor|sofr|sonia|eonia|estr"
    r"|saron|effr|fed ?funds|dff|selic|cdi|(dgs|dtb|gs|tb)\d+(mo?|ms|wk|yr)?|tnx|irx|fvx|tyx"
    r"|juros|interes|interet|zins\w*|rendite|bunga|faiz|ставка|доходность)(?![a-z])|金利|利率|利回り|收益率|금리"
)
RATE = re.compile(r"(?<![a-z])(rates?|rr|taxa|tasa|taux|tasso)(?![a-z])")
EXCHANGE = re.compile(r"exchange|\bfx\b|cambio|change|currency|[a-z]{3}/[a-z]{3}|usd|\beur\b")
TENOR = re.compile(r"\d+([.,]\d+)?[ -]?(wk|weeks?|m|mo|months?|y|yr|years?|年|ヶ月|个月)")


def is_factor_rate(table: Table, column: int) -> bool:
    """The RF of Fama and French's factors, which is the return of a bill over one row."""
    headings = {name_key(heading).replace("-", "") for heading in table.headings}
    return name_key(table.heading(column)) == "rf" and bool(headings & {"mktrf", "smb", "hml"})
