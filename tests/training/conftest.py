import pytest

from tests.support.datasets import counts_dataset, raw_dataset


@pytest.fixture(scope="session")
def counts_folder(tmp_path_factory):
    return counts_dataset(tmp_path_factory.mktemp("counts"))


@pytest.fixture(scope="session")
def raw_folder(tmp_path_factory):
    return raw_dataset(tmp_path_factory.mktemp("raw"))
