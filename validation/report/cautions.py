"""The solvers' warnings as a report gives them: each once, with advice that fits a report."""

import contextlib
import re
from collections.abc import Iterable, Iterator

from hybrid.errors import AccuracyWarning, collected_warnings, warn

_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]\d+)?"
_SHORTFALL = re.compile(rf"(?:an error of only|only to about|only to within) ({_NUMBER})")
_IN_THE_CDF = re.compile(rf"an error of only ({_NUMBER})(?: in the cdf|, because)")
_UNREADABLE = 1e-7
"""A reading has six digits and allows for its error, and no chart shows one below this."""
_NOT_ON_OFFER = re.compile(r"\b(tol|horizon)\b|^accept that", re.IGNORECASE)
_ELSEWHERE = "`smrm solve` and `smrm timeline` take a --tol, which can ask for more digits."


@contextlib.contextmanager
def without_slight_errors() -> Iterator[None]:
    """Drop the warnings of a slight error in the cdf, for work that shows its errors itself."""
    try:
        with collected_warnings(AccuracyWarning) as caught:
            yield
    finally:
        for each in map(str, caught):
            if not (found := _IN_THE_CDF.search(each)) or float(found[1]) > _UNREADABLE:
                warn(each, AccuracyWarning)


def for_the_page(caught: Iterable[Warning]) -> list[Warning]:
    """The warnings, each once. Of those that differ only in an error and its place, the worst."""
    kinds: dict[str, dict[str, Warning]] = {}
    for each in caught:
        finding = (text := str(each)).partition(". ")[0]
        kind = re.sub(f"-?{_NUMBER}", "", finding) if _SHORTFALL.search(finding) else text
        kinds.setdefault(kind, {})[text] = each
    shown = []
    for alike in kinds.values():
        worst = alike[max(alike, key=_error_in)]
        if isinstance(worst, AccuracyWarning):
            finding, *advice = re.split(r"(?<=\.) ", str(worst))
            others = ["It is the worst of several such errors."] * (len(alike) > 1)
            worst = AccuracyWarning(" ".join([finding, *others, *_followable(advice)]))
        shown.append(worst)
    return shown


def _error_in(text: str) -> float:
    return float(found[1]) if (found := _SHORTFALL.search(text)) else 0.0


def _followable(advice: list[str]) -> list[str]:
    """The sentences, less the clauses that name an argument which `report` does not take."""
    kept = []
    for sentence in advice:
        clauses = sentence.removesuffix(".").split(", or ")
        if not _NOT_ON_OFFER.search(sentence):
            kept.append(sentence)
        elif text := ", or ".join(x for x in clauses if not _NOT_ON_OFFER.search(x)):
            kept.append(f"{text[0].upper()}{text[1:]}.")
    return kept or [_ELSEWHERE] * bool(advice)
