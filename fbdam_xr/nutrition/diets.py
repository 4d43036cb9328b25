"""Tags say what a product holds or needs. A household's exclusions rule some of them out."""

from collections.abc import Iterable, Set

from fbdam_xr.nutrition.catalogue import Food

_FLESH = {"meat", "fish", "shellfish", "gelatin"}
DIETS = {
    "vegetarian": _FLESH | {"rennet", "carmine"},
    "vegan": _FLESH | {"rennet", "carmine", "dairy", "egg", "honey", "lanolin"},  # in vitamin D3
    "pescatarian": {"meat"},
    "halal": {"meat", "gelatin", "alcohol"},
    "kosher": {"meat", "gelatin", "shellfish", "scaleless", "carmine"},
}
CERTIFIED = {"halal", "kosher"}  # a product with such a tag suits that diet
MEATS = {"meat", "pork", "beef", "chicken", "poultry", "lamb", "ham", "bacon"}
APPLIANCES = ("kettle", "microwave", "hob", "oven")  # each can do what those before it can
# What a household may have no means to cook, keep, open or chew.
EQUIPMENT = {*APPLIANCES, "cooking", "chilled", "frozen", "tin", "hard"}
GRAINS = {"wheat", "oat", "barley", "rye"}

# A tag also counts as these.
_IMPLIES = {meat: {"meat"} for meat in ("pork", "beef", "poultry", "lamb")}
_IMPLIES |= {"chicken": {"poultry"}, "ham": {"pork"}, "bacon": {"pork"}}
_IMPLIES |= {grain: {"gluten"} for grain in GRAINS} | {"scaleless": {"fish"}}
_IMPLIES |= {"peanut": {"nut"}, "tree_nut": {"nut"}, "cheese": {"dairy"}, "yogurt": {"dairy"}}
_IMPLIES |= {"dairy": {"lactose"}, "lactose": {"dairy"}}
_IMPLIES |= {appliance: {"cooking"} for appliance in APPLIANCES[1:]}
# Of no stated kind, it may be any of these.
_MAY_BE = {"meat": {"pork", "beef", "chicken", "lamb"}, "gelatin": {"pork", "beef"}}
_MAY_BE |= {"gluten": GRAINS - {"wheat"}}
_MAY_BE_AS_TYPED = {"nut": {"peanut", "tree_nut"}, "gluten": GRAINS}
_HARD_GROUPS = ("nuts", "snacks", "sweets")
_HARD = "apples carrots baby_carrots celery radishes corn_on_the_cob granola muesli jerky steak "
_HARD += "bagels french_bread taco_shells croutons pork_ribs dried_fruit"
_IN_JARS = ("sauces", "baby_food", "formula")

SAME_AS = {
    word: tag
    for tag, words in {
        "cooking": "cooker kitchen cook",
        "hob": "stove",
        "dairy": "milk",
        "gluten": "coeliac celiac",
        "soy": "soya soybean",
        "shellfish": "crustacean mollusc mollusk prawn shrimp crab lobster",
        "tree_nut": "almond hazelnut walnut cashew pecan pistachio treenut",
        "peanut": "groundnut",
        "sulphite": "sulfite",
        "gelatin": "gelatine",
        "yogurt": "yoghurt",
    }.items()
    for word in words.split()
}
ALLERGENS = {"gluten", *GRAINS, "dairy", "lactose", "egg", "nut", "peanut", "tree_nut", "soy"}
ALLERGENS |= {"sesame", "fish", "shellfish", "celery", "mustard", "sulphite", "lupin"}
USUAL = ALLERGENS.union(EQUIPMENT, _IMPLIES, *DIETS.values(), MEATS)

# What a word in a product's name takes away, and what usually stands in for it.
_PLANT = {"soy", "wheat", "tree_nut"}
_CLAIMS: dict[str, tuple[set[str], set[str]]] = {
    "glutenfree": ({"gluten"}, {"soy", "egg"}),
    "wheatfree": ({"wheat"}, set()),
    "dairyfree": ({"dairy"}, {"soy", "tree_nut"}),
    "milkfree": ({"dairy"}, {"soy", "tree_nut"}),
    "lactosefree": ({"lactose"}, set()),
    "eggfree": ({"egg"}, set()),
    "nutfree": ({"nut"}, set()),
    "peanutfree": ({"peanut"}, set()),
    "soyfree": ({"soy"}, set()),
    "alcoholfree": ({"alcohol"}, set()),
    "vegetarian": (DIETS["vegetarian"], _PLANT | {"egg", "dairy"}),
    "meatfree": (_FLESH, _PLANT | {"egg", "dairy"}),
    "vegan": (DIETS["vegan"], _PLANT),
    "plantbased": (DIETS["vegan"], _PLANT),
    "halal": ({"pork", "alcohol"}, set()),
    "kosher": ({"pork", "shellfish"}, set()),
}
# A vegan recipe may still have traces of milk, so only these clear an allergy.
_FREE_FROM = {claim: absent for claim, (absent, _) in _CLAIMS.items() if claim.endswith("free")}
del _FREE_FROM["meatfree"]
_REPLACED_IN = {"glutenfree": ("bread", "snacks", "desserts", "meals", "baking")}


def with_implied(tags: Iterable[str]) -> set[str]:
    found = set(tags)
    while more := set().union(*(_IMPLIES.get(tag, ()) for tag in found)) - found:
        found |= more
    return found


def with_narrower(tags: Set[str]) -> set[str]:
    """What a product is free of, if it is free of these.

    Free of nuts is free of peanuts. Free of lactose is still dairy, and of gluten still oats.
    """
    wider = tags - {"lactose", "gluten"}
    return {*tags, *(tag for tag in _IMPLIES if wider & with_implied([tag]))}


def as_typed(tags: Iterable[str]) -> set[str]:
    """Those of a user or a label, where `nuts` may be peanuts and `gluten` may be wheat."""
    tags = set(tags)
    return with_implied(tags.union(*(_MAY_BE_AS_TYPED.get(tag, ()) for tag in tags)))


def without(tags: Set[str], absent: Set[str]) -> set[str]:
    return set(tags) - with_narrower(absent) - ({"kettle"} if "cooking" in absent else set())


def contents(food: Food) -> set[str]:
    """What a typical product of this food holds."""
    tags = {tag.removesuffix("s") for tag in food.tags}
    return with_implied(tags.union(*(_MAY_BE.get(tag, ()) for tag in tags)))


def equipment(food: Food, form: str = "") -> set[str]:
    tags = {food.cooking, form or food.form}
    if food.form == "tinned" and food.group not in _IN_JARS and "applesauce" not in food.id:
        tags.add("tin")
    if food.group in _HARD_GROUPS or food.id in _HARD.split():
        tags.add("hard")
    return with_implied(tags & EQUIPMENT)


def claimed_free_of(words: Iterable[str]) -> set[str]:
    return with_narrower(set().union(*(_FREE_FROM.get(word, ()) for word in words)))


def changes_recipe(food: Food, words: Iterable[str]) -> bool:
    """Gluten-free pasta is made of something else, and lactose-free milk is not."""
    claims = _CLAIMS.keys() & set(words) - {"lactosefree"}
    return any(_CLAIMS[claim][0] & contents(food) for claim in claims)


def with_claims(tags: set[str], words: Iterable[str], group: str) -> set[str]:
    """Those of a product whose name has these words, such as `glutenfree` or `halal`."""
    claims = sorted(_CLAIMS.keys() & set(words))
    for claim in claims:
        absent, stand_ins = _CLAIMS[claim]
        if tags & absent and group in _REPLACED_IN.get(claim, (group,)):
            tags = tags | with_implied(stand_ins)
    for claim in claims:
        tags = without(tags, _CLAIMS[claim][0])
    return tags | (CERTIFIED & set(claims))


def rules_out(exclusion: str, tags: Set[str]) -> bool:
    """`exclusion` is a diet or a tag."""
    if exclusion == "hob" and not tags & set(APPLIANCES):  # `cooking` alone, in a user's tags
        exclusion = "cooking"
    is_certified = exclusion in CERTIFIED & tags and "pork" not in tags
    return bool(DIETS.get(exclusion, {exclusion}) & tags) and not is_certified


def in_short(tags: Set[str]) -> list[str]:
    """Without those that the others imply, and with those that they would wrongly imply."""
    implied = set().union(*(with_implied([tag]) - {tag} for tag in tags - {"lactose"}))
    return sorted(tags - implied) + [f"{tag}-free" for tag in sorted(implied - tags)]


def from_short(text: str) -> frozenset[str]:
    words = set(filter(None, text.split(", ")))
    absent = {word for word in words if word.endswith("-free")}
    return frozenset(with_implied(words - absent) - {word[: -len("-free")] for word in absent})
