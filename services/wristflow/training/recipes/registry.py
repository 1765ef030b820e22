"""The choices of `--method`. A new one is one module and one line here.

A feature method that has no line here is a choice too, with the plain recipe.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wristflow.errors import WristflowError

if TYPE_CHECKING:
    from wristflow.training.recipe import Recipe

# By name and not by import, so that `--help` can list them without loading scikit-learn.
RECIPES = {
    "office": "office.OfficeRecipe",
    "scrts": "scrts.ScrtsRecipe",
    "histogram": "histogram.HistogramRecipe",
    "sax": "sax.SaxRecipe",
    "timedomain": "timedomain.TimeDomainRecipe",
    "swem": "swem.SwemRecipe",
    "activity": "activity.ActivityRecipe",
    "posture": "posture.PostureRecipe",
}

DEFAULT_RECIPES = {"counts": "office", "raw": "scrts"}


def recipe_type(name: str) -> "type[Recipe[Any]]":
    from wristflow.features.registry import METHODS

    if name in METHODS and name not in RECIPES:
        from wristflow.training.recipes.plain import PlainRecipe

        return type("PlainRecipe", (PlainRecipe,), {"method": name})
    if name not in RECIPES:
        known = ", ".join(RECIPES | METHODS)
        raise WristflowError(f"there is no method {name!r}; choose one of: {known}")
    module, _, attribute = RECIPES[name].partition(".")
    found: type[Recipe[Any]] = getattr(import_module(f"{__package__}.{module}"), attribute)
    return found
