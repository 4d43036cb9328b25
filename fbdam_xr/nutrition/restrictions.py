"""What was understood of a household's notes, and that in words of our own.

A run keeps only these words. They read back to the same restrictions.
"""

from dataclasses import dataclass, field

from fbdam_xr.nutrition import diets

BABY, ADULT = "baby", "adult"
_COUNTED = ("nut", "peanut", "tree_nut", "egg", "oat")
_ALLERGIES = {"lactose": "lactose intolerant", "dairy": "milk allergy"}
_LACKS = {"chilled": "no fridge", "tin": "no can opener", "hard": "soft food"}
_HEAT = {"kettle": "no cooker", "microwave": "kettle only", "hob": "microwave only"}
_HEAT |= {"oven": "no oven"}
_LIMITS = {"sugar": "low sugar", "sodium": "low salt", "weight": "light load"}


@dataclass
class Restrictions:
    """Foods are tags, or else words to look for in a product's name and label."""

    allergies: set[str] = field(default_factory=set)
    avoided: set[str] = field(default_factory=set)  # diets too
    disliked: set[str] = field(default_factory=set)
    excepted: set[str] = field(default_factory=set)  # as in `no dairy except cheese`
    whose: dict[str, str] = field(default_factory=dict)  # BABY or ADULT, where the note says
    lacks: set[str] = field(default_factory=set)  # the tags of what it cannot cook, keep or open
    limits: set[str] = field(default_factory=set)
    limits_for_all: bool = False  # or else for one person
    requests: set[str] = field(default_factory=set)

    @property
    def never(self) -> set[str]:
        """What only a label or a plain food clears. Who says `no nuts` may well be allergic."""
        return (self.allergies | self.avoided & diets.ALLERGENS) - {"lactose"}

    @property
    def foods(self) -> set[str]:
        return self.allergies | self.avoided | self.disliked

    def of_baby(self) -> "Restrictions":
        """For its formula. An allergy may be the baby's unless the note gives it to an adult."""
        own = {food for food, person in self.whose.items() if person == BABY}
        others = {food for food, person in self.whose.items() if person == ADULT}
        return Restrictions(allergies=(self.never - others) | (own & diets.ALLERGENS))

    def in_words(self) -> str:
        parts = [self._whose(food, _as_allergy(food)) for food in sorted(self.allergies)]
        parts += [
            food if food in diets.DIETS else self._whose(food, f"no {_name(food)}")
            for food in sorted(self.avoided)
        ]
        parts += [f"dislikes {_name(food)}" for food in sorted(self.disliked)]
        parts += [f"{_name(food)} is fine" for food in sorted(self.excepted)]
        parts += [_HEAT[tag] for tag in diets.APPLIANCES if tag in self.lacks][:1]
        parts += [words for tag, words in _LACKS.items() if tag in self.lacks]
        if self.lacks & {"chilled", "frozen"} == {"frozen"}:
            parts.append("no freezer")
        whom = " for everybody" if self.limits_for_all else ""
        parts += [words + whom for name, words in _LIMITS.items() if name in self.limits]
        parts += [
            f"has a {word}" if word in ("dog", "cat", "pet") else word.replace("_", " ")
            for word in sorted(self.requests)
        ]
        return "; ".join(parts)

    def _whose(self, food: str, text: str) -> str:
        return f"{text} ({self.whose[food]})" if food in self.whose else text


def in_plain_words(food: str) -> str:
    return {"nut": "nuts and peanuts", "dairy": "milk"}.get(food, _name(food))


def _name(food: str) -> str:
    return food.replace("_", " ") + ("s" if food in _COUNTED else "")


def _as_allergy(food: str) -> str:
    name = food.replace("_", " ")
    return _ALLERGIES.get(food, f"allergic to {name}" if name.endswith("s") else f"{name} allergy")
