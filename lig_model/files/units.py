"""The units that headers state: of prices, areas and trips."""

import re
import unicodedata
from dataclasses import dataclass

from lig_model.files.cells import words_of

_CODES = (
    "usd eur gbp chf dkk nok sek pln czk huf ron bgn isk uah rub cny rmb jpy krw inr twd hkd sgd "
    "thb myr idr vnd aud nzd cad mxn brl clp zar ils aed"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    **dict.fromkeys(("$", "usd", "dollar", "dollars"), "$"),
    **dict.fromkeys(("€", "euro", "euros", "eurocent", "eurocents"), "EUR"),
    **dict.fromkeys(("£", "p", "pence"), "GBP"),
    **dict.fromkeys(("元", "yuan", "分"), "CNY"),
    **dict.fromkeys(("kr", "øre", "öre", "ore"), "kr"),
    **{"¥": "¥", "円": "JPY", "yen": "JPY", "₹": "INR", "rs": "INR", "₩": "KRW", "zł": "PLN"},
    **{"rp": "CHF", "rappen": "CHF", "gr": "PLN", "grosz": "PLN"},
    **{"mills": "$", "snt": "EUR", "paise": "INR"},
}
_HUNDREDTHS = {"¢", "c", "ct", "cts", "cent", "cents", "eurocent", "eurocents", "p", "pence"}
_HUNDREDTHS |= {"gr", "grosz", "øre", "öre", "ore", "分", "rp", "rappen", "snt", "paise"}
# These are money only just before a unit of power.
_SHORT = {"gr", "mills", "c", "p", "rp", "rs", "ore", "分"}
_KILOWATTS = {"kw": 1.0, "mw": 1e3, "gw": 1e6}
_HOURS = {
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hour", "hours", "hourly"), 1),
    **dict.fromkeys(("d", "day", "tag"), 24),
    **dict.fromkeys(("week", "wk", "woche"), 168),
    **dict.fromkeys(("mo", "month"), 730),
    **dict.fromkeys(("a", "yr", "year"), 8760),
}
_CHINESE = {"千瓦时": " kwh", "兆瓦时": " mwh", "千瓦": " kw", "兆瓦": " mw", "/度": " kwh"}
_KM2 = (
    (r"km ?2|sq ?km|square kilomet|平方公里|平方千米|qkm", 1.0),
    (r"\bmi ?2|sq ?mi\b|square miles?|sq miles?", 2.589988110336),
    (r"\bft ?2|sq ?ft|square feet", 9.290304e-8),
    (r"\bm ?2|sq ?m\b|square met|平方米", 1e-6),
    (r"\bha\b|hectare|hektar|公顷", 0.01),
    (r"\bacres?\b", 0.0040468564224),
    (r"亩", 1 / 1500),
)
_MULTIPLES = ((r"万", 1e4), (r"million|\bmio\b", 1e6), (r"\b1[, ]?000\b|thousand|\btsd\b", 1e3))
_TRIP_UNITS = {
    "km": r"(distance|dist)?kms?|kilomet(er|re)s?",
    "mi": r"mi|miles?",
    "m": r"m|met(er|re)s?",
    "ft": r"ft|feet",
    "min": r"mins?|minutes?",
    "s": r"s|secs?|seconds?",
    "h": r"h|hours?",
}
_CHINESE_TRIP_UNITS = {"公里": "km", "千米": "km", "米": "m", "分钟": "min", "秒": "s"}


@dataclass(frozen=True)
class PriceUnit:
    """What a text says of a price's unit. None stands for what it does not say."""

    currency: str | None = None
    parts: float = 1  # of the currency: 100 for cents
    kilowatts: float | None = None
    hours: float | None = None
    per_block: bool = False  # the price is for the whole of its row's interval


def price_unit(text: str) -> PriceUnit:
    for chinese, latin in _CHINESE.items():
        text = text.replace(chinese, latin)
    text = re.sub(r"(?i)(?:(k)ilo|(m)ega)watt[\s-]?(h)?(?:ours?)?", r"\1\2w\3", text)
    dollars = re.search(r"\b(A|AU|C|CA|NZ|R|S|HK|NT|MX)\$", text)
    words = [word for word in words_of(text) if word != "per"]
    powers = (re.fullmatch(r"([a-z]*?)(?:per)?([kmg]w)(h|hr|hour)?", word) for word in words)
    at, power = next(((k, found) for k, found in enumerate(powers) if found), (len(words), None))
    before = words[:at] + ([power[1]] if power and power[1] else [])
    money = [w for w in words if w not in _SHORT] + (before[-1:] if power else [])
    # A code such as AUD says more than a sign such as $, so it comes first.
    named = sorted((w for w in money if w in _CURRENCIES), key=lambda w: w not in _CODES.split())
    currency = dollars[0] if dollars else _CURRENCIES[named[0]] if named else None
    cents = any(word in _HUNDREDTHS for word in money) or re.search(r"\bc\s?[€$]|[€$]\s?c\b", text)
    parts = 100 if cents else 1000 if "mills" in money else 1
    if power is None:
        return PriceUnit(currency, parts)
    count = 1
    after = [*words[at + 1 :], "", ""]
    if after[0].isdigit():
        count = int(after.pop(0))
    hours = 1.0 if power[3] else count * _HOURS[after[0]] if after[0] in _HOURS else None
    block = not hours and after[0] in ("block", "interval", "period", "product", "isp")
    return PriceUnit(currency, parts, _KILOWATTS[power[2]], hours or None, block)


def square_kilometres(header: str) -> float | None:
    """The size of the unit of area that a header states."""
    text = unicodedata.normalize("NFKC", header).lower().replace("^", "")
    text = re.sub(r"[_.]+ ?", " ", text)
    size = next((size for pattern, size in _KM2 if re.search(pattern, text)), None)
    times = next((n for pattern, n in _MULTIPLES if re.search(pattern, text)), 1)
    return size and size * times


def trip_unit(header: str) -> str | None:
    """The unit of length or time that a header such as "Total_Kilometers" or "time (s)" states."""
    words = words_of(header)
    for unit, pattern in _TRIP_UNITS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return unit
    return next((unit for sign, unit in _CHINESE_TRIP_UNITS.items() if sign in header), None)


def is_unit(text: str) -> bool:
    """Whether a cell reads as a unit, as in a row of units under the header."""
    bracketed = re.fullmatch(r"[(\[].*[)\]]|%|hz|(?:[dmyh]{2,4}\W*)+", text.strip().lower())
    unit = price_unit(text)
    is_size = square_kilometres(text) or text.strip() in _TRIP_UNITS
    return bool(bracketed or unit.currency or unit.kilowatts or is_size)
