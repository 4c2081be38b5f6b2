import pytest

from small_study import SmallStudy


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)
