"""What a product holds, how we know it, and so whom it suits.

Recipes differ, so a guess from a name may rule a product out, and never clears an allergy.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

from fbdam_xr.nutrition import diets, labels
from fbdam_xr.nutrition.typed_tags import typed_tags

# US law does not have these named in a `contains` statement.
_UNDECLARED_IN_THE_US = {"oat", "barley", "rye", "celery", "mustard", "sulphite", "lupin"}
_NEVER_ONLY_A_NAME = {"peanut", "tree_nut", "sesame", "fish", "shellfish", "egg", "soy"}
_MAIN_INGREDIENTS = {"dairy", "wheat", "oat", "barley", "fish", "shellfish"}
_NOT_INGREDIENTS = diets.EQUIPMENT | diets.CERTIFIED
_FLESH = diets.DIETS["vegetarian"] | diets.MEATS


class Basis(StrEnum):
    LABEL = "label"
    PLAIN = "plain food"
    NOT_FOOD = "not food"
    TYPICAL = "typical recipe"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Contents:
    """`tags` are what it holds or may hold. `free_of` is what its name or a tag rules out."""

    tags: frozenset[str] = frozenset()
    basis: Basis = Basis.UNKNOWN
    free_of: frozenset[str] = frozenset()

    @property
    def is_certain(self) -> bool:
        return self.basis in (Basis.LABEL, Basis.PLAIN, Basis.NOT_FOOD)

    def rules_out(self, exclusion: str, *, is_allergy: bool) -> bool:
        """`exclusion` is a diet or a tag."""
        if diets.rules_out(exclusion, self.tags):
            return True
        if self.is_certain or exclusion in self.free_of | diets.EQUIPMENT:
            return False
        if is_allergy:
            return True
        is_meatless = "meat" in self.free_of and diets.DIETS.get(exclusion, {exclusion}) <= _FLESH
        return self.basis == Basis.UNKNOWN and not is_meatless

    def holding(self, tags: set[str] | frozenset[str]) -> "Contents":
        return replace(self, tags=self.tags | tags, free_of=self.free_of - tags)

    def with_label(self, name: str, ingredients: str, allergens: str, *, us: bool) -> "Contents":
        """The label replaces the guess. One that we cannot wholly read only adds to it."""
        if not (ingredients or allergens):
            return self
        stated = labels.tags_in(f"{ingredients}. {allergens}")
        free_of = self.free_of | diets.with_narrower(typed_tags(allergens)[1] & diets.ALLERGENS)
        known = Contents(self.tags - free_of, self.basis, free_of)
        if not stated & diets.GRAINS - {"oat"} and "gluten" in free_of:
            stated -= {"gluten"}
        if "lactose" in free_of and "dairy" not in free_of:
            stated -= {"lactose"}
        # Whatever was typed, a peanut cookie has peanuts, and cheddar is dairy.
        own = self.tags & labels.tags_in(name) & _NEVER_ONLY_A_NAME
        own |= self.tags & _MAIN_INGREDIENTS if self.basis == Basis.PLAIN else set()
        stated |= diets.with_implied(own) - free_of
        if labels.is_ingredient_list(ingredients):
            kept = self.tags & _NOT_INGREDIENTS
            unspecific = "gelatin" in stated and "pork" not in ingredients.casefold()
            absent = {"pork"} if unspecific and kept & diets.CERTIFIED else set()
            return Contents(kept | stated - absent, Basis.LABEL, free_of - stated)
        if not labels.is_allergen_list(allergens):
            return known.holding(stated)
        declared = diets.ALLERGENS - (_UNDECLARED_IN_THE_US if us else set())
        if us and (self.basis == Basis.UNKNOWN or self.tags & diets.GRAINS - {"wheat"}):
            declared -= {"gluten"}
        absent = diets.with_narrower(declared - stated)
        return Contents(known.tags - absent, self.basis, frozenset(absent)).holding(stated)

    def with_tags(self, text: str) -> "Contents":
        """`nuts` adds to it, `soy-free` takes away, and `none` says that the label adds nothing."""
        if not text:
            return self
        has, lacks = typed_tags(text)
        words = {diets.SAME_AS.get(word, word) for tag in has for word in (tag, *tag.split("_"))}
        meatless = set().union(*(diets.DIETS[diet] for diet in has & {"vegan", "vegetarian"}))
        usual = diets.without(self.tags, lacks | meatless)
        own = diets.without(diets.as_typed(words), lacks & {"lactose", "peanut", "wheat", "gluten"})
        basis = Basis.TYPICAL if self.basis == Basis.UNKNOWN else self.basis
        if not (has or lacks) and basis == Basis.TYPICAL:
            basis = Basis.LABEL
        free_of = self.free_of | diets.with_narrower(lacks)
        return Contents(frozenset(usual), basis, free_of).holding(own | words)
