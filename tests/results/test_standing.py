"""The one rule of which result stands."""

from tests.support.dashboard import NOW, prediction
from wristflow import Prediction


def test_within_a_model_final_then_revision_then_correction_then_the_later_record_stands():
    rising = [(False, 60, 0), (True, 30, 0), (True, 30, 9), (True, 60, 0), (True, 60, 1)]
    results = [
        Prediction.model_validate(prediction("w1", NOW, final=f, revision=r, correction=c))
        for f, r, c in rising
    ]
    for place, result in enumerate(results):
        assert [result.supersedes(other) for other in results] == [n <= place for n in range(5)]
        of_another_model = result.model_copy(update={"model": "other@00000000"})
        assert of_another_model.supersedes(results[-1]) == result.final
