"""A fit as text, in a notebook, as a pandas table and as plain data for JSON."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.text import aligned, html_table, html_text, printable
from hybrid.fitting.estimates import FittedTransition
from hybrid.results.summary import number

if TYPE_CHECKING:
    import pandas as pd

    from hybrid.fitting.fit import Fit

_MOST_ROWS = 100
_MOST_NAMES = 20
_LONGEST_LAW = 80
_DECIMAL = re.compile(r"\d+\.\d+(?:e[-+]?\d+)?")


def fit_text(fit: Fit) -> str:
    sections = [
        [_heading(fit), "", *aligned(_figures(fit))],
        aligned(_transition_rows(fit)),
        _remarks(fit),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def fit_html(fit: Fit) -> str:
    figures = html_table(_figures(fit), _heading(fit))
    transitions = html_table(_transition_rows(fit), "Transitions", has_header=True)
    remarks = "".join(f"<p>{html_text(each)}</p>" for each in _remarks(fit))
    return f"<div>{figures}{transitions}{remarks}</div>"


def fit_table(fit: Fit) -> pd.DataFrame:
    """As `Fit.table`."""
    import pandas as pd

    rows = _transitions(fit)
    scores = pd.DataFrame([row.pop("aic") for row in rows]).add_prefix("aic_")
    return pd.concat([pd.DataFrame(rows), scores], axis=1)


def fit_record(fit: Fit) -> dict[str, Any]:
    """All that the summary says, in JSON's own types. A figure that is not finite is None."""
    reading, stays = fit._reading, fit._reading.stays

    def finite(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    return {
        "shape": reading.shape,
        "columns": {role: str(header) for role, header in reading.roles.items()},
        "unit": stays.unit,
        "cases": len(stays.first) if stays.has_cases else None,
        "stays": len(stays),
        "censored": int(stays.is_censored.sum()),
        "final": [stays.states[k] for k in np.flatnonzero(stays.final)],
        "form": fit._estimates.form,
        "log_likelihood": finite(fit.log_likelihood),
        "aic": finite(fit.aic),
        "transitions": [
            row | {"law": repr(row["law"]), "aic": {k: finite(v) for k, v in row["aic"].items()}}
            for row in _transitions(fit)
        ],
        "notes": list(reading.notes),
        "warnings": list(fit.warnings),
    }


def law_in_brief(transition: FittedTransition) -> str:
    """A fitted law with its parameters cut to four digits, or its family if that is still long."""
    if transition.family == "empirical":
        return transition.family
    text = _DECIMAL.sub(lambda match: number(float(f"{float(match[0]):.4g}")), repr(transition.law))
    return text if len(text) <= _LONGEST_LAW else transition.family


def _transitions(fit: Fit) -> list[dict[str, Any]]:
    states = fit._reading.stays.states
    return [
        {
            "from": states[each.source],
            "to": states[each.destination],
            "count": int(each.count),
            "probability": float(each.probability),
            "family": each.family,
            "law": each.law,
            "aic": each.aic,
        }
        for each in fit._estimates.transitions
    ]


def _heading(fit: Fit) -> str:
    shape = fit._reading.shape
    source = "an event log" if shape == "event log" else f"a table of {shape}"
    if all(each.family == "empirical" for each in fit._estimates.transitions):
        return f"The empirical estimate from {source}"
    return f"A {fit._estimates.form} fitted to {source}"


def _figures(fit: Fit) -> list[list[str]]:
    reading, stays = fit._reading, fit._reading.stays
    censored = int(stays.is_censored.sum())
    final = [printable(stays.states[k]) for k in np.flatnonzero(stays.final)]
    if len(final) > _MOST_NAMES:
        final[_MOST_NAMES:] = [f"and {len(final) - _MOST_NAMES:,} more"]
    rows = [
        ["columns", ", ".join(f"{role} = {printable(h)}" for role, h in reading.roles.items())],
        ["cases", f"{len(stays.first):,}" if stays.has_cases else "not named"],
        ["stays", f"{len(stays):,}"],
        ["censored stays", f"{censored:,}"],
        ["final states", ", ".join(final) or "none"],
        ["unit", printable(stays.unit or "that of the data")],
    ]
    if not math.isnan(fit.log_likelihood):
        rows += [["log-likelihood", f"{fit.log_likelihood:.4f}"], ["AIC", f"{fit.aic:.4f}"]]
    return rows


def _transition_rows(fit: Fit) -> list[list[str]]:
    states, transitions = fit._reading.stays.states, fit._estimates.transitions
    are_clocks = all(each.is_clock for each in transitions)
    rows = [["from", "to", "count", "probability", "clock" if are_clocks else "law"]]
    for each in transitions[:_MOST_ROWS]:
        names = [printable(states[k]) for k in (each.source, each.destination)]
        law = "clock: " * (each.is_clock and not are_clocks) + law_in_brief(each)
        rows.append([*names, f"{each.count:,}", number(each.probability, 4), law])
    if len(transitions) > _MOST_ROWS:
        rows.append([f"and {len(transitions) - _MOST_ROWS:,} more"])
    return rows


def _remarks(fit: Fit) -> list[str]:
    warnings = (f"Warning: {each}" for each in fit.warnings)
    return [printable(each) for each in (*fit._reading.notes, *warnings)]
