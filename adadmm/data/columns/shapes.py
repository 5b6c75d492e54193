"""The shapes of text that stands for a date or an amount, and so is no level.

They are compiled when they are first needed, which for most data is never.
"""

import re

_MONTH = r"(?:[^\W\d_]{3,12}\.?)"  # in any language
_ENGLISH_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY, _NUMBERED_MONTH, _YEAR = r"(?:[0-2]?\d|3[01])", r"(?:0?[1-9]|1[0-2])", r"(?:1[89]|2\d)\d\d"
_ORDINAL = rf"{_DAY}(?:st|nd|rd|th|er|º|\.)?"
_CLOCK = r"\d\d?:\d\d"

# Nothing else looks like these, so even a few are refused.
PLAIN_DATE = (
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4}"
    r"|[A-Za-z]{3,9} \d\d?, \d{4})(?:[ T]\d.*)?|\d\d?:\d\d:\d\d.*"
)
DATE = (
    rf"(?i)(?:[^\W\d_][^\s\d,]{{1,14}},? )?(?:den |le |{_CLOCK}(?::\d\d)? )?(?:"  # after any weekday
    rf"{_YEAR}(?:[-/._]|\. ){_NUMBERED_MONTH}(?:[-/._]|\. ){_DAY}\.?"
    rf"|{_DAY}(?:[-/._ ]|\. ){_DAY}(?:[-/._ ]|\. ){_YEAR}\.?|{_DAY}[-/]{_DAY}[-/]\d\d|[0-3]\d\.[01]\d\.\d\d"
    rf"|{_ORDINAL}(?: de | of |[-/ ]){_MONTH}(?: de |, |[-/ ]){_YEAR}|{_DAY}[-/]{_MONTH}[-/]\d\d"
    rf"|{_DAY} ?{_ENGLISH_MONTH} ?\d\d(?:\d\d)?|{_MONTH}[-/ ]{_ORDINAL}(?:,? |[-/]){_YEAR}"
    rf"|{_YEAR}(?:[-/ ]|\. ){_MONTH}[-/ ]{_DAY}\.?|{_ENGLISH_MONTH} +{_DAY} {_CLOCK}.*"
    rf"|{_ENGLISH_MONTH}[-/ ]{_DAY}(?:,? |[-/])\d\d|{_YEAR}{_ENGLISH_MONTH}{_DAY}|{_YEAR}-W\d\d-\d"
    rf"|\w{{0,2}}\d{{1,4}} ?[年년] ?\d\d? ?[月월] ?\d\d? ?[日일]|{_YEAR}[01]\d[0-3]\d[T _]\d.*|/Date\(\d+.*"
    rf")(?:[ ,T:_].*)?"
)
# A feature for each of these is often what is wanted.
PERIOD = (
    rf"(?i){_YEAR}[-/ ]?(?:[QWM]\d\d?|{_ENGLISH_MONTH})|{_YEAR}[-/](?:0[1-9]|1[0-2])|{_NUMBERED_MONTH}[-/]{_YEAR}"
    rf"|Q[1-4][-/ ]?(?:\d\d|{_YEAR})|{_ENGLISH_MONTH}[-/ ']{{0,2}}(?:\d\d?|{_YEAR})|{_DAY}[-/ ]{_ENGLISH_MONTH}"
    rf"|{_YEAR}[年년] ?\d\d?[月월]|{_DAY}/{_DAY}|{_CLOCK}(?: ?[ap]\.?m\.?)?"
)

_SIGNS = "$¢-¥֏؋৳฿៛₠-⃀﷼＄￠￡￥￦"  # Unicode's currency symbols
_NUMBER = r"[-−]?\d[\d.,'’ ]*"
MARKED_AMOUNT = rf"[-−+(]?(?:[A-Z]{{0,3}}[{_SIGNS}])? ?{_NUMBER}(?:[%‰{_SIGNS}]\)?|[)-])?"
# Letters before digits are mostly codes, as in R11, so only the names of currencies count.
_CURRENCIES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP GHS HKD HUF IDR ILS INR ISK JPY KES KRW LKR MAD "
    "MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR "
    "DZD ETB IQD IRR JOD KWD KZT NPR OMR RSD TND TZS UGX UYU XAF XOF "
    "Bs TL Nu د.إ ر.س грн лв Rs Rp RM Fr SFr kr Kr KSh Ksh Tk zł Kč Ft lei руб S/"
)
_CURRENCY_WORD = r"(?i:(?:\w+ )?(?:dollar|euro|pound|rupee|peso|franc|yen|yuan)s?)"
NAMED_AMOUNT = (
    rf"[-−+(]?(?:{'|'.join(map(re.escape, _CURRENCIES.split()))}|R(?= |\d+[.,]))\.? ?{_NUMBER}(?:[-–)]|/-)?"
    rf"|[-−+(~≈]?(?:[A-Z]{{0,3}}[{_SIGNS}] ?)?{_NUMBER}(?:[^\d\s]{{1,8}}|{_CURRENCY_WORD})(?: ?[{_SIGNS}])?"
)
