"""A script: have Storm measure a PRISM or JANI model, or build it and export its arrays.

It runs in a process of its own, since Storm writes to standard output, cannot be interrupted, and
on some input aborts. It imports nothing from smrm. The request and the reply are JSON files.
"""

import contextlib
import gc
import json
import os
import re
import runpy
import select
import signal
from array import array
from pathlib import Path
from typing import Any

_BITS_IN_A_REWARD = 52
_TERMS_IN_A_REWARD = 16
"""Storm's parsers are slow on deeper brackets."""


def build(request: dict[str, Any]) -> dict[str, Any]:
    """Write the `archive`, and reply with what that does not hold.

    The reply has the values of the `constants`, and says how to read the archive's floats. Under
    `bounds` is what `denominators.py` proves of them, which is tried if the model has over
    `most_exact` transitions. Otherwise Storm's fractions are under `exact`. With neither, the model
    has no rational numbers. `packed` has the variables, if rewards hold them.

    Two replies come with no archive. If the request does not set exactly the open constants, those
    are listed under `open`. If the model has over `most_states` or `most_entries`, which are states
    and transitions together, the reply has the numbers of `states` and `transitions` explored.
    """
    import stormpy

    open_names = [each.name for each in _parsed(request).constants if not each.defined]
    if set(open_names) != request["constants"].keys():
        return {"open": open_names}
    # Only the build in floats can be stopped at a number of states, so it goes first.
    limit = stormpy.developer.ExplicitModelBuilderOptions[float]()
    limit.exploration_state_limit = request["most_states"] + 1
    source, packed = _with_variables_as_rewards(request)
    model = stormpy.developer.make_explicit_model_builder[float](
        stormpy.developer.SymbolicModelDescription(source),
        _options(has_valuations=not packed),
        exploration_options=limit,
    ).build()
    states, transitions = model.nr_states, model.nr_transitions
    if states > request["most_states"] or states + transitions > request["most_entries"]:
        return {"states": states, "transitions": transitions}
    archive = Path(request["archive"])
    archive.write_bytes(b"")  # which tells the parent that the model fits
    reply: dict[str, Any] = {**_constants(request), "packed": packed}
    if transitions > request["most_exact"] and (bounds := _bounds(request)):
        reply["bounds"] = bounds
    else:
        with contextlib.suppress(RuntimeError):  # rationals fail on functions such as log
            model = stormpy.build_model[stormpy.Rational](
                _instantiated(request), options=_options()
            )
        if model.is_exact:
            reply |= {"exact": _fractions(model, archive.parent), "packed": []}
    export = stormpy.io.UmbExportOptions()
    export.compression = stormpy.io.CompressionMode.NO_COMPRESSION
    export.value_type = stormpy.io.UmbExportValueType.DOUBLE  # it fails to write rationals
    stormpy.io.export_to_umb(model, archive, options=export)
    return reply


def _with_variables_as_rewards(request: dict[str, Any]) -> tuple[Any, list[dict[str, Any]]]:
    """A PRISM model with state rewards whose bits hold its variables, and the place of each.

    Storm's own record of the variables can take as long as the rest of the build. It is still used
    for JANI, and if a variable has no bounds.
    """
    model, path = _instantiated(request), Path(request["path"])
    if request["is_jani"] or re.search(r":\s*int\b", text := path.read_text("utf-8")):
        return model, []
    modules = list(model.modules)
    booleans = [*model.global_boolean_variables, *(x for m in modules for x in m.boolean_variables)]
    integers = [*model.global_integer_variables, *(x for m in modules for x in m.integer_variables)]
    packed = [{"name": each.name, "width": 1, "least": None} for each in booleans]
    for each in integers:
        least = each.lower_bound_expression.evaluate_as_int()
        most = each.upper_bound_expression.evaluate_as_int()
        if not -(2**29) < least <= most < 2**29:  # larger numbers are not all valid in PRISM
            return model, []
        packed.append({"name": each.name, "width": (most - least).bit_length(), "least": least})
    sums, used, terms = [], 0, _TERMS_IN_A_REWARD
    for each in reversed(packed):
        if used + each["width"] > _BITS_IN_A_REWARD or terms == _TERMS_IN_A_REWARD:
            sums.append("0")
            used = terms = 0
        terms += 1
        name, least = each["name"], each["least"]
        bits = f"({name} ? 1 : 0)" if least is None else f"({name} - ({least}))"
        sums[-1] = f"({sums[-1]}) * {2 ** each['width']} + {bits}"
        each["reward"], used = f"smrm_variables_{len(sums) - 1}", used + each["width"]
    text += "".join(
        f'\nrewards "smrm_variables_{k}" true : {each}; endrewards' for k, each in enumerate(sums)
    )
    (path := path.with_stem("packed")).write_text(text, "utf-8")
    return _instantiated(request | {"path": str(path)}), packed


def _bounds(request: dict[str, Any]) -> list[tuple[int, int, float]] | None:
    """The scale, the largest divisor and the error of the probabilities, and of the rewards."""
    of_model = runpy.run_path(str(Path(__file__).with_name("denominators.py")))["of_model"]
    try:
        source = _instantiated(request | {"path": request["probe"]})
        model = source if request["is_jani"] else source.to_jani()
        model.substitute_functions()
        found = of_model(model.substitute_constants())
    except (RuntimeError, TypeError):  # stormpy cannot show arrays, calls and some operators
        return None
    return found and [(each.scale, each.largest_divisor, each.error) for each in found]


def _fractions(model: Any, folder: Path) -> dict[str, tuple[str, list[str]]]:
    """For each column of numbers: the file of its codes, and the distinct fractions."""
    columns = {"weights": (entry.value for entry in model.transition_matrix)}
    for name, reward in model.reward_models.items():
        if reward.has_state_rewards:
            columns[f"states {name}"] = reward.state_rewards
        if reward.has_state_action_rewards:
            columns[f"choices {name}"] = reward.state_action_rewards
    found = {}
    for number, (key, column) in enumerate(columns.items()):
        places: dict[str, int] = {}
        codes = array("i", (places.setdefault(text, len(places)) for text in map(str, column)))
        (folder / f"codes-{number}").write_bytes(codes)
        found[key] = f"codes-{number}", list(places)
    return found


def count(request: dict[str, Any]) -> dict[str, Any]:
    """The numbers of `states` and `transitions`, from decision diagrams, which list neither."""
    import stormpy

    environment = stormpy.Environment()
    environment.dd().sylvan().number_of_threads = 1
    environment.dd().sylvan().maximal_memory = 256
    model = stormpy.build_symbolic_model(_instantiated(request), environment=environment)
    return {"states": model.nr_states, "transitions": model.nr_transitions}


def _parsed(request: dict[str, Any]) -> Any:
    import stormpy

    if request["is_jani"]:
        return stormpy.parse_jani_model(request["path"], property_filter=[])[0]
    return stormpy.parse_prism_program(request["path"], prism_compatibility=True, simplify=False)


def _instantiated(request: dict[str, Any]) -> Any:
    """The model with its constants set. A build adds a variable to it, so each needs its own."""
    import stormpy

    given = ",".join(f"{name}={value}" for name, value in request["constants"].items())
    return stormpy.instantiate_constants(_parsed(request), given)[0]


def _options(has_valuations: bool = True) -> Any:
    import stormpy

    options = stormpy.BuilderOptions()
    options.set_build_all_reward_models()
    options.set_build_all_labels()
    options.set_build_state_valuations(has_valuations)
    options.set_build_choice_labels()
    options.set_add_out_of_bounds_state()
    options.set_scale_and_lift_transition_rewards()
    return options


def _constants(request: dict[str, Any]) -> dict[str, dict]:
    """The value of each constant that is a Boolean or a finite number, and its text."""
    # An expression is valid only while its model lives, so `model` is kept to the end.
    if request["is_jani"]:
        model, names = _with_constants_as_variables(request)
        probes = (each for each in model.global_variables if each.name in names)
        definitions = {names[each.name]: each.init_expression for each in probes}
    else:
        model = _instantiated(request)
        definitions = {each.name: each.definition for each in model.constants}
    values: dict[str, bool | str] = {}
    texts: dict[str, str] = {}
    for name, definition in definitions.items():
        if definition.has_boolean_type():
            values[name] = definition.evaluate_as_bool()
        elif abs(rounded := definition.evaluate_as_double()) < float("inf"):
            texts[name] = re.sub(r"\d+/\d+", r"(\g<0>)", str(definition))
            try:
                values[name] = str(definition.evaluate_as_rational())
            except RuntimeError:
                values[name] = repr(rounded)
    return {"constants": values, "definitions": texts}


def _with_constants_as_variables(request: dict[str, Any]) -> tuple[Any, dict[str, str]]:
    """A JANI model with a variable that starts at each constant, and the constant for each.

    stormpy shows the expression of an initial value, but not that of a JANI constant.
    """
    path = Path(request["path"])
    document = json.loads(path.read_text("utf-8"))
    names: dict[str, str] = {}
    for constant in document.get("constants", []):
        kind = constant["type"]
        if (base := kind if isinstance(kind, str) else kind.get("base")) in ("bool", "int", "real"):
            names[probe := f"smrm_constant_{len(names)}"] = constant["name"]
            document["variables"].append(
                {"name": probe, "type": base, "transient": True, "initial-value": constant["name"]}
            )
    (path := path.with_name("constants.jani")).write_text(
        json.dumps(document, ensure_ascii=False), "utf-8"
    )
    return _instantiated(request | {"path": str(path)}), names


def answer(path: Path) -> None:
    """Write the reply to one request, and whatever Storm prints to the log beside it."""
    with path.with_name("log").open("wb") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    request = json.loads(path.read_text(encoding="utf-8"))
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (request["bytes"], request["bytes"]))
    try:
        reply = build(request) if "most_states" in request else count(request)
    except MemoryError:
        reply = {"is_too_large": True}
    except Exception as error:  # the parent turns whatever Storm says into a ModelError
        reply = {"error": str(error)}
    path.with_name("reply.json").write_text(json.dumps(reply), encoding="utf-8")


def serve() -> None:
    """Answer each request in a child process, as `storm_server.py` describes."""
    gc.disable()
    statuses = os.dup(1)
    os.dup2(2, 1)
    with contextlib.suppress(Exception):  # a child meets the same failure, and reports it
        import stormpy  # noqa: F401
    # Unbuffered, so that `select` sees a second line.
    requests = os.fdopen(0, "rb", buffering=0)
    while line := requests.readline().strip():
        ended, held_by_child = os.pipe()
        if not (child := os.fork()):
            try:
                os.close(statuses)
                answer(Path(json.loads(line)))
            finally:
                os._exit(0)
        os.close(held_by_child)
        if is_stopped := ended not in select.select([ended, 0], [], [])[0]:
            os.kill(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        os.close(ended)
        if is_stopped:
            return
        os.write(statuses, b"%d\n" % status)


if __name__ == "__main__":
    serve()
    os._exit(0)  # unloading Storm would only keep the parent waiting
