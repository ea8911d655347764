"""The words that people put in and around their tables, without letter case or accents."""

import re
import unicodedata

_UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*")


def _set(words: str) -> tuple[str, ...]:
    return tuple(words.split())


# What a column may be headed. Where a table has several of them, the earlier word wins.
AGENT = _set("agent agents agente")
JOB = _set("job jobs")
NAME = _set("name nom nombre nome naam")
FROM = _set("from origin source src von quelle de depuis desde origen origine da van od")
TO = _set("to destination target dest dst nach ziel vers a hacia hasta destino destinazione naar para do")
VALUE = {
    "capacities": _set("capacity capacities value kapazitat capacite capacidad capacita capaciteit"),
    "weights": _set("weight weights value demand gewicht bedarf poids peso"),
    "costs": _set("cost costs value kosten cout couts coste costo custo"),
    "flows": _set("flow flows value trips traffic volume fluss flux flujo flusso"),
    "distances": _set("distance distances value entfernung distanz distancia distanza afstand"),
}
OWN_WORDS = {
    "agent": _set("table location site host machine server processor hall room bin group team id"),
    "job": _set("guest person department task item article service process facility customer rank id"),
}
RATING = _set("rating closeness relationship")
ORDER = _set("order auftrag bestellung commande pedido ordine")
ARTICLE = _set("article job sku item product artikel articulo articolo")
LEAST, MOST = _set("least min minimum"), _set("most max maximum")
PINNED = _set("pinned pin fixed")
TOTAL = _set(
    "total totals subtotal sum sums σ ∑ summe gesamt gesamtsumme zwischensumme insgesamt gesamtergebnis "
    "totale "
    "totales totaux somme suma soma somma totaal som totalt summa razem celkem toplam yhteensa итого всего "
    "сумма 合计 总计 合計 計 합계 average mean"
)
_BESIDE_TOTAL = _set("grand sub row column all overall in out inflow outflow general")

# Marks that stand in a cell in place of a number.
DASHES = frozenset(("-", "--", "---", "–", "—", "‒", "―", ".", "·", "•", "_"))
CROSSES = frozenset(("x", "xx", "xxx", "×", "✗", "✕", "*", "/", "\\", "n/a", "na", "n.a.", "forbidden"))
RATING_CELL = re.compile(
    r"([aeioux])([ /:(]*\d[\d ,;)]*)?"
)  # a closeness rating, and the numbers of its reasons
UNLIMITED = frozenset(("∞", "unlimited", "no limit", "infinite"))


def words_of(text: str) -> list[str]:
    """The words of a header, without a unit in brackets."""
    plain = unicodedata.normalize("NFKD", _UNIT.sub(" ", text)).casefold()
    plain = "".join(letter for letter in plain if not unicodedata.category(letter).startswith("M"))
    return re.findall(r"[^\W_]+|[∑↓→]", unicodedata.normalize("NFC", plain))


def unit_of(header: str) -> str | None:
    match = _UNIT.search(header)
    return " ".join(unicodedata.normalize("NFKC", match[1]).casefold().split()) if match else None


def is_mark(cell: str) -> bool:
    return cell in DASHES or cell.casefold() in CROSSES


def mentions_total(text: str) -> bool:
    return any(word in TOTAL for word in words_of(text))


def only_says_total(text: str) -> bool:
    """ "Grand total" does; "Total quality lab" may well be a name."""
    return mentions_total(text) and all(word in TOTAL + _BESIDE_TOTAL for word in words_of(text))


def rows_are_destinations(corner: str, banner: str = "") -> bool:
    """From a matrix's corner cell, or from a word that stands over its columns.

    Of two words the first is about the rows, unless arrows or "rows" and "columns" say otherwise.
    """
    tokens = words_of(corner.replace("(", " ").replace(")", " ").replace("->", "→").replace("▼", "↓"))
    if tokens[1:2] == ["→"] and len(tokens) == 3:  # as in From → To, which points at no side
        del tokens[1]
    sides = dict.fromkeys(("↓", "row", "rows"), True) | dict.fromkeys(
        ("→", "column", "columns", "cols"), False
    )
    directions = [token in TO for token in tokens if token in FROM + TO]
    marked = [sides[token] for token in tokens if token in sides]
    if len(directions) == 1 and len(tokens) - len(marked) > 2:  # part of a title, as in "Trips in a day"
        directions = []
    if not directions:
        return len(words := words_of(banner)) in (1, 2) and words[0] in FROM
    if len(directions) == 2 and len(marked) == 1:  # the one side that is marked is the nearer word's
        about_first = tokens.index(next(token for token in tokens if token in sides)) <= 1
        return directions[0] == (marked[0] == about_first)
    return directions[0] == (marked[0] if marked else True)
