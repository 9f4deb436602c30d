"""What people call totals, notes, times and units, in many languages.

A word alone leaves out no number: the numbers of its row or column must agree.
"""

import re
import unicodedata
from functools import lru_cache

from specc.spec.tables.cells import fold


@lru_cache(maxsize=4096)
def words(text: object) -> tuple[str, ...]:
    """The words and numbers of a text, without case, accents and punctuation."""
    plain = unicodedata.normalize("NFKD", str(text)[:200].casefold())
    if not plain.isascii():
        plain = "".join(char for char in plain if not unicodedata.category(char).startswith("M"))
    return tuple(re.findall(r"[^\W\d_]+|\d+|[∑∅⌀]", plain))


def squeezed(text: object) -> str:
    return "".join(words(text))


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(map(squeezed, text.split()))


SUMS = _vocabulary(
    """total totals tot ttl sum sums subtotal all overall combined aggregate altogether together
    cumulative Σ ∑ summe gesamt insgesamt zusammen alle totaal som samen totalt summa sammanlagt
    samlet ialt tilsammen samtals alls yhteensä yht kaikki kokku kopā viso totaux somme ensemble
    tous totale totali somma tutti totales suma todos todas soma totais razem ogółem łącznie
    celkem součet spolu celkom összesen összes összeg skupaj ukupno gjithsej toplam σύνολο итого
    итог всего сумма разом всього усього общо укупно вкупно jumlah tổng kabuuan jumla المجموع
    مجموع الإجمالي إجمالي جمع סהכ סכום कुल योग รวม 합계 총계 소계 계 全部 計 计"""
)
MEANS = _vocabulary(
    """mean average avg Ø ∅ ⌀ mittel mittelwert durchschnitt gemiddelde gemiddeld medel medelvärde
    middel snitt gennemsnit gjennomsnitt genomsnitt meðaltal keskiarvo keskmine moyenne moy
    media média medio promedio medie średnia průměr priemer átlag prosjek povprečje ortalama
    μέσος среднее средняя середнє средно rata متوسط المتوسط ממוצע औसत 평균 平均 平均值 均值"""
)
STATISTICS = MEANS | _vocabulary(
    "med median mediana min max minimum maximum mínimo máximo mínima máxima massimo std stdev sd count"
)
_NOTES = _vocabulary(
    """note notes nb remark remarks comment comments source sources updated version author assumption
    assumptions legend hinweis anmerkung quelle bron opmerking kilde källa merknad lähde remarque nota
    notas fuente fonte uwagi źródło zdroj примечание источник 注"""
)
_SETTINGS = _vocabulary(
    "discount interest inflation wacc zinssatz diskontsatz actualisation descuento desconto"
)
LIMITS = _vocabulary("limit max maximum upper bound penalty voll")
IDENTIFIERS = _vocabulary(
    """id no nr num number code station site gauge meter sensor index row unnamed quality flag flags qc
    qa status lat lon latitude longitude elevation altitude messstelle stasjon estación estação
    posto stazione código codice kod kode nummer numéro qualität qualité qualidade calidad
    qualità kvalitet kwaliteit"""
)

_PRICES = ("price", "spot", "preis", "prix", "prijs", "pris", "precio", "preco", "prezzo", "hinta", "lmp")
DATES = ("date", "data", "fecha", "datum", "dato", "дата", "日期", "日付", "timestamp", "datetime", "time")
YEARS = (
    "year",
    "yr",
    "water year",
    "ano",
    "année",
    "jahr",
    "anno",
    "jaar",
    "år",
    "vuosi",
    "rok",
    "год",
    "年",
)
QUARTERS = ("quarter", "qtr", "trimestre", "quartal", "kwartaal", "kvartal", "квартал")
MONTHS = ("month", "mes", "mois", "monat", "mese", "maand", "måned", "månad", "kuukausi", "месяц", "月")
WEEKS = ("week", "wk", "semana", "semaine", "woche", "kw", "settimana", "uke", "uge", "vecka", "viikko")
DAYS = ("day", "dia", "jour", "tag", "giorno", "dag", "päivä", "день", "日")
HOURS = ("hour", "hr", "hora", "heure", "stunde", "ora", "uur", "uhrzeit", "tunti", "час", "time", "zeit")

_SUM_AFFIX = re.compile(
    r"^(?:total|gesamt|subtot)|(?:total|totaal|summe|summa|toplam)$|[合小总總共][计計]|总和|總和|汇总"
)
_UNIT = (
    r"(?:[kMGT]?Wh?|MWmed|MVA|[GTP]J|(?:[hkM]|Mio\.? ?)?m[3³]|cfs|cms|mm|km|kg|tonnes?|tons?"
    r"|MMBtu|bbl|pcs|pct|%|[kM]?(?:EUR|USD|GBP|CHF|NOK|SEK|DKK|BRL|R?\$|€|£|¥))(?:(?:/| per |_per_)\w+)?"
)
_ENDS_IN_UNIT = re.compile(
    r"(.+?)\s*(?:[(\[{（](.*)[)\]}）]"
    rf"|(?:(?:\s*[,/:]|\s+-|\s+in|\s+en|\s+em)\s*|[\s_]+)({_UNIT}))[\s*:]*",
    re.IGNORECASE,
)
_LAST_BRACKET = re.compile(r"(.+?[)\]])\s*[(\[]([^(\[]*)[)\]]")


def says_sum(text: object) -> bool:
    found = words(text)
    return squeezed(text) in SUMS or any(word in SUMS or _SUM_AFFIX.search(word) for word in found)


def says_statistic(text: object) -> bool:
    return squeezed(text) in STATISTICS or not MEANS.isdisjoint(words(text))


def says_summary(text: object) -> bool:
    return says_sum(text) or says_statistic(text)


def says_setting(text: object) -> bool:
    """As `Discount rate` and `Updated:` do."""
    return not _SETTINGS.isdisjoint(words(text)) or str(text).endswith((":", "="))


def says_note(text: object) -> bool:
    return (
        says_setting(text) or not _NOTES.isdisjoint(words(text)) or bool(re.search("^[*†¹²]|: ", str(text)))
    )


def says_price(text: object) -> bool:
    return any(word.removesuffix("s") in _PRICES or word.endswith(_PRICES) for word in words(text))


def is_unit(text: object) -> bool:
    return re.fullmatch(_UNIT, str(text)[:40], re.IGNORECASE) is not None


def plain_unit(unit: str) -> str:
    """One spelling for `€/MWh` and `EUR per MWh`."""
    signs = {"R$": "BRL", "€": "EUR", "$": "USD", "£": "GBP", " per ": "/", "_per_": "/"}
    for sign, code in signs.items():
        unit = unit.replace(sign, code)
    return fold(unit)


def split_unit(heading: str) -> tuple[str, str]:
    """`Max volume (GWh)` as its name and its unit, which may be empty."""
    if len(heading) < 200 and (match := _LAST_BRACKET.fullmatch(heading) or _ENDS_IN_UNIT.fullmatch(heading)):
        return match[1], match[match.lastindex or 2].strip()
    return heading, ""
