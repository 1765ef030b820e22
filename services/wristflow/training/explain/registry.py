"""The picture of each feature method. One with no line here is drawn by its columns."""

from collections.abc import Sequence

from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.training.explain.columns import ColumnsPicture
from wristflow.training.explain.picture import Group, Picture
from wristflow.training.explain.sax import SaxPicture
from wristflow.training.explain.scrts import ScrtsPicture

PICTURES: dict[str, type[Picture]] = {
    "scrts": ScrtsPicture,
    "sax": SaxPicture,
}


def build_picture(spec: FeatureSpec, classes: Sequence[Group]) -> Picture:
    return PICTURES.get(spec.method, ColumnsPicture)(Extractor(spec).method, spec, classes)
