"""The default for counts: SCRTS, the wearer's recent past and the local clock."""

from typing import Literal

from wristflow.training.recipe import Classifier, Examples
from wristflow.training.recipes.scrts import ScrtsOptions, ScrtsRecipe


class OfficeOptions(ScrtsOptions):
    classifier: Literal["network", "boosted"] = "boosted"


class OfficeRecipe(ScrtsRecipe):
    options_type = OfficeOptions

    def fit(self, examples: Examples, seed: int) -> Classifier:
        return self.fit_table(examples, seed)
