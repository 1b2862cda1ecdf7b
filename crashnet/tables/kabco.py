"""The KABCO scale of injury severity: the letters that each level of a table stands for.

K is fatal, A serious, B minor and C possible injury, and O is no injury. `Roles.kabco` holds the
letters of a model's columns, and all that orders, merges or prices levels reads them from there.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, NamedTuple

from scipy import special

from crashnet.errors import CrashnetError, nearest
from crashnet.files.cells import header_key
from crashnet.settings import Rule

KABCO, NOT_KNOWN = "kabco", "u"
Letters = Annotated[
    str,
    Rule(
        lambda text: is_letters(text.casefold()) or text.casefold() == NOT_KNOWN,
        "letters of KABCO in that order, such as k or bc, or u for unknown",
    ),
]
# What a page calls a level with these letters.
PLAIN = {"k": "fatal", "a": "serious injury", "b": "minor injury", "c": "possible injury"}
PLAIN |= {"o": "no injury", "ka": "fatal or serious", "bc": "minor or possible injury"}
PLAIN |= {"abc": "injury", "kabc": "fatal or injury"}
COUNT_WORDS = r"crash(es)?|acc(idents?)?|collisions?|count|total|num|sev(erity)?"
SHORT_WORDS = {"injry": "injury", "inj": "injury", "poss": "possible"}
# Names that need no other levels beside them to be understood. "Injury" could mean several.
CODES = {"fatal": "k", "serious": "a", "possible": "c", "pdo": "o"}
CODES |= {"fsi": "ka", "ksi": "ka", "fi": "kabc"}
# Some names stand for whichever of their letters no more exact level of the scale has. "Minor" is
# B beside "possible", C beside "moderate", and both where the scale has neither.
EXACT, MINOR, ANY_INJURY = range(3)
_NOT = r"\b(non|none|not|no|less|without) ?"
_SIGN = r"((apparent|visible|bodily|personal|reported|(indication|sign|evidence) of) )?"
# The usual names. They are tried in this order, since "non-serious" holds "serious" and "no
# injury" holds "injury". A name with any other denial in it is not guessed at.
WORDS = (
    (r"^injur(ed|y) (extent )?unk", "abc", ANY_INJURY),
    (r"^u$|^(?!fatal).*(unk|not (stated|reported|known))", NOT_KNOWN, EXACT),
    (rf"^(n|pd|none)$|pdo|{_NOT}{_SIGN}injur|uninjur|^(?!.*(injur|fatal)).*damage", "o", EXACT),
    (rf"possib|complaint|minimal|{_NOT}(evident|visible)", "c", EXACT),
    (r"evident|visible|moderate", "b", EXACT),
    (rf"^{_NOT}(serious|severe)$", "bco", MINOR),
    (rf"minor|slight|{_NOT}(suspected )?(incap|serious|severe|disabl)", "bc", MINOR),
    (rf"^(?!.*{_NOT}fatal).*(fatal|kill).*(serious|severe)", "ka", EXACT),
    (rf"^(?!.*{_NOT}fatal).*fatal|kill|death", "k", EXACT),
    (r"serious|severe|incap|disabl|major", "a", EXACT),
    (rf"^{_NOT}fatal$", "abco", ANY_INJURY),
    (rf"{_NOT}fatal|^(?!.*\b(no|not|non|without)\b).*injur", "abc", ANY_INJURY),
)
# The most that these letters hold of the crashes, even among people on foot. Where a scale has
# neither B nor C, its A probably holds them, so less is doubted there.
MOST_SHARES, MOST_WITHOUT_MINOR = {"k": 0.25, "ka": 0.6}, 0.15
BY_CHANCE = 0.01
# A list with fewer may well lack a level.
ENOUGH_CRASHES = 30


class Meaning(NamedTuple):
    letters: str
    vagueness: int


def is_letters(text: str) -> bool:
    return bool(text) and text in KABCO


def merged(levels: Iterable[str]) -> str:
    """The letters of several levels together. Those of unknown severity add none."""
    given = "".join(levels)
    return "".join(letter for letter in KABCO if letter in given) or given[:1]


def rank(letters: str) -> tuple[int, int]:
    """Sorts the most severe first, and unknown severity last."""
    order = KABCO + NOT_KNOWN
    return order.index(letters[0]), order.index(letters[-1])


def letters_in_name(name: str) -> str:
    """Of a name that stands alone, such as "crashes_ka" or "fatal". Blank if it does not say."""
    words = level_name(name)
    code = re.sub(r"\b(injur\w*|type|or|and)\b| ", "", words)
    return code if is_letters(code) else CODES.get(words, "")


def letters_of_scale(names: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """The letters of those of a scale's levels that are `given` or can be told from their names."""
    meanings = {
        name: Meaning(given[name], EXACT) if name in given else _meaning(name) for name in names
    }
    found: dict[str, str] = {}
    for vagueness in (EXACT, MINOR, ANY_INJURY):
        taken = "".join(found.values()) if vagueness else ""
        for name, meaning in meanings.items():
            if meaning and meaning.vagueness == vagueness:
                free = "".join(letter for letter in meaning.letters if letter not in taken)
                usual = "b" if vagueness == MINOR else "c"
                found[name] = free if is_letters(free) or free == NOT_KNOWN else usual
    return {name: found[name] for name in names if name in found}


def for_columns(given: Mapping[str, str], columns: Sequence[str]) -> dict[str, str]:
    """The user's letters under the columns' own names. "Injury" may stand for "crashes_Injury"."""
    spelled = {header_key(name.removeprefix("crashes_")): name for name in columns}
    spelled |= {header_key(name): name for name in columns}
    return {spelled.get(header_key(name), name): text.casefold() for name, text in given.items()}


def require_known(given: Mapping[str, str], columns: Sequence[str]) -> None:
    """A mistyped name in data.kabco would correct nothing."""
    for name in for_columns(given, columns):
        if name not in columns:
            raise CrashnetError(
                f'data.kabco: "{name}" is no count column. {nearest(name, columns)}'
            )


def level_name(name: str) -> str:
    """Without a word for crashes: "ka" for "crashes_KA"."""
    words = re.findall(r"[^\W_]+", re.sub("[/&+]", " or ", name.casefold()))
    words = [SHORT_WORDS.get(word, word) for word in words]
    return " ".join(word for word in words if not re.fullmatch(COUNT_WORDS, word))


def _meaning(name: str) -> Meaning | None:
    if letters := letters_in_name(name):
        return Meaning(letters, EXACT)
    words = level_name(name)
    # "Injury and damage" is an injury crash, but "fatal and injury" is two levels in one.
    parts = [] if "damage" in words else re.split(" or | and ", words)
    known = [meaning for part in parts if len(parts) > 1 and (meaning := _meaning(part))]
    if parts and len(known) == len(parts):
        letters = merged(meaning.letters for meaning in known)
        is_unbroken = is_letters(letters) or letters == NOT_KNOWN
        return Meaning(letters, max(each.vagueness for each in known)) if is_unbroken else None
    for pattern, letters, vagueness in WORDS:
        if re.search(pattern, words):
            return Meaning(letters, vagueness)
    return None


def severe_levels(letters: Mapping[str, str]) -> list[str]:
    """The fatal and the serious; or all injuries, where the scale does not tell the serious."""
    most = "ka" if any("a" in own and own in "ka" for own in letters.values()) else "kabc"
    return [name for name, own in letters.items() if own and own in most] or [*letters][:1]


def described(letters: Mapping[str, str]) -> str:
    """Such as "Killed = K, Injured = ABC"."""
    return ", ".join(
        f"{name} = {found.upper() if found not in ('', NOT_KNOWN) else 'unknown'}"
        for name, found in letters.items()
    )


def share_warning(letters: Mapping[str, str], crashes: Mapping[str, float]) -> str | None:
    """Whether the severe levels hold more than on any real scale, or none is fatal.

    Both are by level.
    """
    scale, total = merged(letters.values()), sum(crashes.values())
    if not all(letters.values()):
        return None
    if "k" not in scale and total >= ENOUGH_CRASHES:
        worst = min(letters, key=lambda name: rank(letters[name]))
        return (
            f'No level is K, so deaths are not priced. If "{worst}" holds the fatal crashes too, '
            f'say so with "data.kabco={{{worst}:{KABCO[: rank(letters[worst])[1] + 1]}}}".'
        )
    if set(scale) <= set("ka"):  # A list of severe crashes alone.
        return None
    lacks_minor = not set("bc") & set(scale)
    limits = MOST_SHARES | ({"ka": MOST_WITHOUT_MINOR} if lacks_minor else {})
    for severe, most in limits.items():
        names = [name for name, found in letters.items() if set(found) <= set(severe)]
        count = sum(crashes[name] for name in names)
        if count and special.bdtrc(count - 1, int(total), most) < BY_CHANCE:
            absent = ", and no level is B or C" if lacks_minor else ""
            name = max(names, key=crashes.__getitem__)
            return (
                f"{' and '.join(names)} would make {count / total:.0%} of the crashes "
                f"{'fatal' if severe == 'k' else 'fatal or serious'}{absent}. That is too common "
                f'for a real KABCO scale, and overstates every cost. If "{name}" holds milder '
                f'injuries too, give its letters, as in "data.kabco={{{name}:'
                f'{merged([letters[name], "abc"])}}}".'
            )
    return None
