"""A calibration in dicts and lists: counts by prepared state, by mean photon number, or in order."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ...problem.chip import Records
from ...support.checks import InputError
from ..formats.objects import STATE_KEYS, WRAPPERS, Keyed, is_sequence, text_of
from ..formats.sdk import states_among
from ..formats.table import Table
from ..hints import Hints, how_to_state
from ..vocabulary import LIGHT, Role, meaning_of
from .account import Account
from .chip import are_qubit_matrices, qubit_matrices
from .columns import columns_of
from .evidence import mostly, only_columns_add_up
from .keys import is_state_label, spelled
from .long_form import outcome_columns
from .readout import calibration
from .tables import Found, read_wide
from .tally import Tally, tally

_DECIMAL = re.compile(r"\d*\.\d+(e.*)?|\d+e-?\d+")  # such a key is a mean, and no state


def read_keyed(content: Keyed, is_light: bool, hints: Hints, account: Account) -> Found:
    """`is_light` says that the keys were stated to be mean photon numbers."""
    data, name = content.data, "mean" if is_light else None
    account.ignored += map(repr, content.ignored)
    if are_qubit_matrices(data):
        return Found(*qubit_matrices(data, hints, account)[::-1])
    if is_sequence(data) and (key := _key_of_records(data)):
        name = key if meaning_of(key).role in LIGHT else name
        account.probes = f" from {key!r}"
        pairs = [(record[key], {other: value for other, value in record.items() if other != key}) for record in data]
    elif is_sequence(data) and (states := _states_in_names(data)):
        account.probes = " from 'name'"
        pairs = list(zip(states, data, strict=True))
    elif isinstance(data, Mapping):
        pairs = _without_remarks(data, account)
    else:
        return _in_order(data, is_light, hints, account)
    if not pairs:
        raise InputError("It must be an object of the form {prepared: {outcome: count}}.")
    if name or any(isinstance(key, float) or _DECIMAL.fullmatch(text_of(key)) for key, _ in pairs):
        return _by_brightness(name or "mean", pairs, hints, account)

    runs = {_hashable(key): tally(value, len(pairs), f"Prepared state {text_of(key)!r}: ") for key, value in pairs}
    if len(runs) < len(pairs):
        raise InputError("A prepared state appears twice. Add its counts first.")
    stated = hints.take("prepared_in")
    if stated == "columns":
        runs = _swapped(runs)
        account.remarks.append("the inner keys are the prepared states")
    probes, outcomes = calibration(runs, hints, account)
    if isinstance(outcomes, Records):
        return Found(outcomes, probes)
    if not stated and len(outcomes) == outcomes.shape[1] and only_columns_add_up(outcomes):
        raise InputError(
            "The counts under each inner key have the same sum, but those under each outer key do not, so it may be "
            "{outcome: {prepared: count}}. Say whether the prepared states are the outer keys (rows) or the "
            f"inner ones (columns), with {how_to_state('prepared_in', 'rows', 'columns')}."
        )
    _refuse_doubtful_integers(list(runs), outcomes, hints)
    return Found(outcomes, probes)


def _hashable(key: Any) -> Hashable:
    return text_of(key) if isinstance(key, list | dict | np.ndarray) else key


def _without_remarks(data: Mapping[Any, Any], account: Account) -> list[tuple[Any, Any]]:
    """A key such as "backend" or "shots" is no state. One that is nearly a state is kept, to be refused by name."""

    def is_remark(key: Any) -> bool:
        has_a_word = isinstance(key, str) and re.search(r"[A-Za-z]{3}", key)
        return bool(has_a_word) and not is_state_label(key) and not re.search(r"[01]{2}$", key)

    pairs = [(key, value) for key, value in data.items() if not is_remark(key)]
    account.ignored += [repr(key) for key in data if is_remark(key)]
    return pairs


def _key_of_records(records: Any) -> str | None:
    """The key that names the probe, in a list such as [{"prepared": "01", "counts": {…}}, …]."""
    hold_counts = [isinstance(record, Mapping) and any(key in WRAPPERS for key in record) for record in records]
    if not hold_counts or not all(hold_counts):
        return None
    shared = [key for key in records[0] if isinstance(key, str) and all(key in record for record in records)]
    for roles in ((Role.MEAN,), (Role.PREPARED,), LIGHT):
        if found := [key for key in shared if meaning_of(key).role in roles]:
            return found[0]
    return next((key for key in shared if key in STATE_KEYS), None)


def _states_in_names(records: Any) -> list[str] | None:
    names = [record.get("name") if isinstance(record, Mapping) else None for record in records]
    return states_among(list(map(str, names))) if all(names) else None


def _in_order(items: Any, is_light: bool, hints: Hints, account: Account) -> Found:
    if is_light or not len(items):
        raise InputError(
            "It holds no probes. Give the counts as {prepared: {outcome: count}}, or {mean: {outcome: count}}."
        )
    runs: dict[Hashable, Tally] = {
        place: tally(item, len(items), f"Item {place + 1}: ") for place, item in enumerate(items)
    }
    probes, outcomes = calibration(runs, hints, account, in_order=True)
    return Found(outcomes, probes)


def _by_brightness(name: str, pairs: list[tuple[Any, Any]], hints: Hints, account: Account) -> Found:
    """The same table as a long one would give."""
    runs = [
        {text_of(key): count for key, count in tally(value, None, f"Probe {text_of(key)}: ").items()}
        for key, value in pairs
    ]
    labels = list(dict.fromkeys(label for run in runs for label in run))
    if all(re.fullmatch(r"-?\d+(\.\d+)?", label) for label in labels):
        labels.sort(key=float)
    cells = [
        [text_of(key), *(text_of(run.get(label, 0)) for label in labels)]
        for (key, _), run in zip(pairs, runs, strict=True)
    ]
    table = Table.of(cells, [name, *labels])
    source = account.probes or " from the keys"
    found = read_wide(columns_of(table, Hints({}))[0], outcome_columns(table, 1), hints, account)
    account.probes = account.probes.replace(f" from {name!r}", source)
    return found


def _swapped(runs: dict[Hashable, Tally]) -> dict[Hashable, Tally]:
    swapped: dict[Hashable, Tally] = {}
    for outer, run in runs.items():
        for inner, count in run.items():
            swapped.setdefault(inner, {})[outer] = count
    return swapped


def _refuse_doubtful_integers(keys: list[Hashable], outcomes: np.ndarray, hints: Hints) -> None:
    """The keys 0, 1, 2, … are prepared states only if each is mostly read as itself. They could be means too."""
    if len(keys) > 2 and "key_base" not in hints and set(map(spelled, keys)) == set(map(str, range(len(keys)))):
        shares = outcomes / np.maximum(outcomes.sum(axis=1, keepdims=True), 1)  # The shots may differ between keys.
        if not mostly(shares.diagonal() > 2 * np.median(np.sort(shares, axis=1)[:, -2])):
            base = 10 if len(keys).bit_count() == 1 else min(outcomes.shape[1], 9)
            raise InputError(
                "The keys 0, 1, 2, … could be prepared states or mean photon numbers. For means, use --probes "
                f"coherent; for states, {how_to_state('key_base', base)}."
            )
