"""The recipe of the shipped `activity` model: time-domain features, with magnitude and rhythm."""

from wristflow.training.recipes.timedomain import TimeDomainOptions, TimeDomainRecipe


class ActivityOptions(TimeDomainOptions):
    magnitude: bool = True
    rhythm: bool = True


class ActivityRecipe(TimeDomainRecipe):
    options_type = ActivityOptions
    signals = ("raw",)
