"""Finds what a program written against an earlier release could no longer rely on.

A surface is a mapping from each thing's name to its traits. A name is a path, such as
`Ledger > levels > parameter start`, and everything before its last step names the thing's owner.
"""

from collections import defaultdict
from itertools import pairwise

SEPARATOR = " > "


def path(*steps):
    return SEPARATOR.join(steps)


def owner_of(name):
    return name.rpartition(SEPARATOR)[0]


def breaks(released, present):
    """A sentence for each break. Additions are not breaks, unless callers must now supply them."""
    return [
        *_removed(released, present),
        *_changed(released, present),
        *_newly_required(released, present),
        *_reordered(released, present),
    ]


def _removed(released, present):
    gone = released.keys() - present.keys()
    for name in released:
        if name in gone and owner_of(name) not in gone:
            yield f"{name}: is gone"


def _changed(released, present):
    for name, then in released.items():
        if name not in present:
            continue
        now = present[name]
        for trait, old in then.items():
            if trait not in now:
                yield f"{name}: no longer has {trait}, which was {old!r}"
            elif not _MAY_BECOME.get(trait, _the_same)(old, now[trait]):
                yield f"{name}: {trait} was {old!r}, and is now {now[trait]!r}"


def _newly_required(released, present):
    for name, traits in present.items():
        if name not in released and owner_of(name) in released and traits.get("required"):
            yield f"{name}: is new, and required"


def _reordered(released, present):
    """New columns may come between the old ones, so only the old ones' order among themselves is compared."""
    siblings = defaultdict(list)
    for name, traits in released.items():
        if "order" in traits and "order" in present.get(name, {}):
            siblings[owner_of(name)].append(name)
    for names in siblings.values():
        names.sort(key=lambda name: released[name]["order"])
        for earlier, later in pairwise(names):
            if present[earlier]["order"] > present[later]["order"]:
                yield f"{later}: now comes before {earlier.rpartition(SEPARATOR)[2]}"


def _the_same(old, new):
    # Python holds that False == 0 and True == 1.
    return old == new and isinstance(old, bool) == isinstance(new, bool)


def _no_fewer(old, new):
    return all(each in new for each in old)


def _no_stricter(within):
    """For a restriction, where None stands for having none."""

    def allows(old, new):
        if new is None:
            return True
        return old is not None and within(old, new)

    return allows


# How a trait may change. One that is not listed may not change at all.
_MAY_BECOME = {
    "required": lambda old, new: old or not new,
    "repeatable": lambda old, new: new or not old,
    "bases": _no_fewer,
    "called_on": _no_fewer,
    "passed_by": _no_fewer,
    "choices": _no_stricter(_no_fewer),
    "minimum": _no_stricter(lambda old, new: new <= old),
    "maximum": _no_stricter(lambda old, new: new >= old),
    "order": lambda old, new: True,  # `_reordered` compares it
}
