"""Running Storm within the limits on memory and work, with progress.

A few lines of PRISM can describe billions of states, and nothing shows that until they are
explored. So a build first stops at a modest number of states. A model that has more is measured,
and is built only if it fits.
"""

import json
import math
import signal
import tempfile
import time
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hybrid.errors import LimitError, ModelError, UnsupportedError, quote, suggest
from hybrid.formats import storm_server, umb
from hybrid.formats.chain import MAX_STATES, check_size
from hybrid.formats.decimals import with_quotients
from hybrid.formats.listing import Listing
from hybrid.formats.numbers import rational
from hybrid.formats.rewriting import with_state_rewards_on_edges
from hybrid.runtime.limits import current_limits
from hybrid.runtime.progress import ticking

_STATES_BUILT_UNMEASURED = 500_000
_MOST_TRANSITIONS_IN_RATIONALS = 2_000
"""Up to this size a build in rationals is as quick as proving that floats will do."""
_SECONDS_TO_TRY = 5.0
# What it takes to build, export and read one state or one transition.
_BYTES_EACH = 550
_OPERATIONS_EACH = 1e4
_REMEDY = "Use smaller constants"


def build(text: str, is_jani: bool, constants: Mapping[str, Any]) -> tuple[Listing, dict[str, Any]]:
    """The state space of a model, and the reply of `storm_build.build`."""
    if find_spec("stormpy") is None:
        raise UnsupportedError(
            "Reading this needs Storm. In your clone of smrm, run: pip install '.[storm]'"
        )
    with tempfile.TemporaryDirectory() as name:
        source = Path(name, "model.jani" if is_jani else "model.prism")
        archive = Path(name, "model.umb")
        given = {str(key): _constant_text(value) for key, value in constants.items()}
        divided, unset = with_quotients(text, is_jani, given)
        source.write_text(divided, "utf-8")
        probe = source.with_stem("probe")
        probe.write_text(with_state_rewards_on_edges(divided, is_jani), "utf-8")
        request = {
            "path": str(source),
            "probe": str(probe),
            "archive": str(archive),
            "most_exact": _MOST_TRANSITIONS_IN_RATIONALS,
            "is_jani": is_jani,
            "constants": unset,
        }
        reply = _build_if_it_fits(request)
        if "bounds" in reply:
            try:
                return umb.read(archive, reply), reply
            except umb.InexactError:
                request["most_exact"] = math.inf
                reply = _build_if_it_fits(request)
        if ("error" in reply or "open" in reply) and divided != text:
            source.write_text(text, "utf-8")  # so that the message quotes the user's own text
            plain = _build_if_it_fits(request | {"constants": given, "most_exact": math.inf})
            reply = plain if "error" in plain or "open" in plain else reply
        if "open" in reply:
            for key in constants.keys() - set(reply["open"]):
                raise ModelError(
                    f"The model has no open constant {quote(key)}. {suggest(key, reply['open'])}"
                )
            missing = [key for key in reply["open"] if key not in constants]
            subject = "constants {} have" if len(missing) > 1 else "constant {} has"
            raise ModelError(
                f"The {subject.format(', '.join(missing))} no value. Give constants={{...}}, or "
                f"--set {missing[0]}=..."
            )
        if "error" in reply:
            cause = reply["error"].replace(str(source), "the file").strip()
            raise ModelError(f"Storm cannot build the model: {cause}")
        return umb.read(archive, reply), reply


def _constant_text(value: Any) -> str:
    return str(value).lower() if str(value).lower() in ("true", "false") else str(rational(value))


def _build_if_it_fits(request: dict[str, Any]) -> dict[str, Any]:
    """The reply of a whole build, or else a `LimitError` as soon as one is certain."""
    limits = current_limits()
    room = min(limits.max_bytes / _BYTES_EACH, limits.max_operations / _OPERATIONS_EACH)
    request = request | {"most_entries": room}
    most = int(min(_STATES_BUILT_UNMEASURED, room / 2))
    seen = _run(request | {"most_states": most}, "Exploring the model", _SECONDS_TO_TRY)
    if seen and "states" not in seen:
        return seen
    states, transitions = seen.get("states", 1), seen.get("transitions", 1)
    _require_room("at least ", states, transitions)
    counted = _run(request, "Counting the states", _SECONDS_TO_TRY)
    if counted.get("states", 0) >= states:  # the count can fail, or overflow
        most, transitions = counted["states"], counted["transitions"]
        _require_room("", most, transitions)
        title, size = f"Building {most:,} states", most + transitions
    else:
        title, size = "Exploring the model", room
    most = int(min(max(most, room / (1 + transitions / max(most, states))), MAX_STATES))
    reply = _run(request | {"most_states": most}, title, None, size * _OPERATIONS_EACH / 4e9)
    if "states" in reply:
        check_size(reply["states"])
        if reply["states"] <= most:
            _require_room("", reply["states"], reply["transitions"])
        raise LimitError(
            f"The model has over {most:,} states, and no more fit within the limits. {_REMEDY}, or "
            "raise smrm.options(max_bytes=..., max_operations=...)."
        )
    return reply


def _require_room(qualifier: str, states: int, transitions: int) -> None:
    if states > MAX_STATES:
        raise LimitError(
            f"The model has {qualifier}{states:,} states, and the limit is {MAX_STATES:,}. "
            f"{_REMEDY}."
        )
    current_limits().require(
        f"A model of {qualifier}{states:,} states and {transitions:,} transitions",
        _REMEDY,
        memory=_BYTES_EACH * (states + transitions),
        operations=_OPERATIONS_EACH * (states + transitions),
    )


def _run(
    request: dict[str, Any], title: str, seconds: float | None, expected: float | None = None
) -> dict[str, Any]:
    """The reply of `storm_build.py`, which is empty if none came within `seconds`.

    A build that has no `seconds`, or whose model turns out to fit, runs until the limit on work.
    Storm reports no progress, so the bar shows the share of the `expected` time that has passed.
    """
    folder, memory = Path(request["path"]).parent, current_limits().max_bytes
    path, answer, log = folder / "request.json", folder / "reply.json", folder / "log"
    path.write_text(json.dumps(request | {"bytes": int(min(memory + 2**30, 2**60))}), "utf-8")
    archive, longest = Path(request["archive"]), 5 + current_limits().max_operations / 1e9
    answer.unlink(missing_ok=True)
    archive.unlink(missing_ok=True)
    log.write_bytes(b"")
    with ticking(None, title) as tick, storm_server.running(path) as server:
        started = time.monotonic()
        while (status := server.wait(0.05)) is None:
            elapsed = time.monotonic() - started
            if seconds is not None and elapsed > seconds and not archive.exists():
                return {}
            if elapsed > max(longest, seconds or 0):
                raise LimitError(
                    f"Storm has not built the model in {longest:.3g} seconds. {_REMEDY}, or "
                    "raise smrm.options(max_operations=...)."
                )
            tick(min(elapsed / (expected or seconds or longest), 0.99))
    if answer.exists():
        reply = json.loads(answer.read_text("utf-8"))
    elif status == -signal.SIGFPE:
        reply = {"error": "it divides by zero in a state that can be reached."}
    else:
        last_words = log.read_text("utf-8", "replace").strip()[-300:]
        is_memory = "bad_alloc" in last_words or "allocate memory" in last_words
        reply = {"is_too_large": True} if is_memory else {"error": last_words or "it crashed"}
    if "is_too_large" in reply and "most_states" in request:
        raise LimitError(
            f"Storm cannot build the model in {memory / 1e9:.3g} GB. {_REMEDY}, or raise "
            "smrm.options(max_bytes=...)."
        )
    return reply
