"""A crash list's date, id and severity, told from their values as well as their names."""

from collections.abc import Sequence

import numpy as np

from crashnet.errors import listed
from crashnet.files import cells
from crashnet.inspection.date_columns import guess_date
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.id_columns import guess_for_missing_ids, guess_id
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.inspection.proposals import HURT, guess_types
from crashnet.joins.crash_ids import ID_NAME
from crashnet.tables.kabco import letters_of_scale

SEVERITY = r"sever|(^|[^a-z])sev($|[^a-z])|kabco|injury.?(level|class|type|status)|^injury$"
MOST_SEVERITY_CODES = 12
# A code, or the count of only some of the people.
NO_PEOPLE = r"code|class|type|level|sever(ity)?$|flag|ind$|ped|cycl|bike|motor|mobil|veh|driv|pass"
NO_PEOPLE += r"|other|unk|child|occup|^(is|has)[ _]"
TIME = r"^((crash|acc(ident)?|coll(ision)?|incident)[ _]?)?(time|hour|hr)([ _]?of[ _]?day)?$"


def guess_crash_columns(
    profile: ColumnProfile, place: np.ndarray | None = None, position: Sequence[str] = ()
) -> Guesses:
    """If it is known where the crashes are, `place` has a number for each row's position, or -1.

    `position` are the columns that hold it.
    """
    guesses = Guesses()
    dates = guess_date(profile, guesses)
    if place is None:
        guesses.choose("crash_id", profile.named(ID_NAME.pattern))
    else:
        guess_id(profile, guesses, place, dates)
        guess_for_missing_ids(profile, guesses, place, dates, position)
    _guess_severity(profile, guesses)
    _guess_people(profile, guesses)
    _guess_time(profile, guesses)
    guess_types(profile, guesses)
    return guesses


def _guess_severity(profile: ColumnProfile, guesses: Guesses) -> None:
    """A column whose labels are KABCO's goes first, whatever it is called."""
    few = [n for n in profile.values if 1 < profile.known(n).nunique() <= MOST_SEVERITY_CODES]
    steps = {name: _letters(_labels(profile, name)) for name in few}
    named_so = [name for name in profile.named(SEVERITY) if name in few]
    ordered = [
        name
        for name, of_labels in steps.items()
        if of_labels and (name in named_so or _is_a_scale(name, of_labels, _labels(profile, name)))
    ]
    ordered = [name for name in ordered if not mentions(name, "damage|veh")]
    ordered.sort(key=lambda name: (name not in named_so, -len(set(steps[name] or ()))))
    if ordered:
        guesses.choose("severity", ordered)
        return
    # Columns such as count_severe_injuries are named alike, but count people.
    counts = r"count|num|nbr|tot|(^|[^a-z])(no|n|is)[^a-z]|flag|ind$|severe|damage"
    codes = [name for name in named_so if not mentions(name, counts)]
    if not codes:
        return
    labels = _labels(profile, codes[0])
    example = ",".join(f"{label}:LEVEL" for label in labels[:2])
    doubt = (
        f'nothing says which code of "{codes[0]}" is the worse ({listed(labels, 12)}). '
        f'To model severity, add severity={codes[0]} "severity_levels={{{example}}}" with all the '
        "codes, most severe first"
    )
    guesses.set("severity", None, doubt)


def _guess_people(profile: ColumnProfile, guesses: Guesses) -> None:
    """The counts of the killed and the injured. Of two alike, the larger holds the other."""
    names = [
        name
        for name in profile.named(HURT, numbers=True)
        if profile.is_whole(name) and not mentions(name, NO_PEOPLE)
    ]
    names = [n for n in names if profile.known(n).min() == 0 and profile.known(n).median() <= 2]
    names.sort(key=lambda name: profile.known(name).sum())
    largest = {letters_of_scale([name], {}).get(name): name for name in names}
    if "k" in largest and profile.known(largest["k"]).median() > 0:  # Most crashes kill nobody.
        del largest["k"]
    steps = ("k", "a", "abc") if "abc" in largest else ("k", "a", "b", "bc", "c")
    scale = [largest[own] for own in steps if own in largest]
    if len(scale) < 2 or not "kabc".startswith("".join(letters_of_scale(scale, {}).values())):
        if names and "severity" not in guesses.keys:
            doubt = f"{listed(names)} may count people. If so, add severity=KILLED,INJURED"
            guesses.set("severity", None, guesses.doubts.get("severity", doubt))
        return
    if "severity" not in guesses.keys:
        doubts = (
            "a crash gets the first of these that counts anybody",
            guesses.doubts.get("severity"),
        )
        guesses.set("severity", scale, "; and ".join(filter(None, doubts)))
    guesses.set("people", scale)


def _guess_time(profile: ColumnProfile, guesses: Guesses) -> None:
    names = [name for name in profile.named(TIME) if name not in guesses.roles]
    guesses.choose("crash_time", [name for name in names if profile.known(name).nunique() > 6])


def _labels(profile: ColumnProfile, name: str) -> list[str]:
    return sorted(map(cells.cell_text, profile.known(name).unique()), key=cells.level_order)


def _letters(labels: list[str]) -> list[str] | None:
    """Each label's KABCO letters, if all are known."""
    found = letters_of_scale(labels, {})
    return list(found.values()) if len(found) == len(labels) else None


def _is_a_scale(name: str, steps: list[str], labels: list[str]) -> bool:
    """Letters alone could be any code, unless the column is about injuries or holds K and O."""
    in_words = any(mentions(label, "fatal|injur|kill") for label in labels)
    in_letters = {"K", "O"} <= set(labels) or mentions(name, "inj")
    return len(set(steps)) >= 2 and (in_words or in_letters)
