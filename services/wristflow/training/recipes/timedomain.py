"""Time-domain statistics of the whole window, with L1 logistic regression.

Zheng (2012), Predicting Activity Type from Accelerometer Data, Oregon State University.
"""

from wristflow.features.timedomain import Subset
from wristflow.training.recipes.plain import PlainOptions, PlainRecipe


class TimeDomainOptions(PlainOptions):
    subset: Subset = "full"
    magnitude: bool = False
    rhythm: bool = False


class TimeDomainRecipe(PlainRecipe):
    method = "timedomain"
    options_type = TimeDomainOptions
