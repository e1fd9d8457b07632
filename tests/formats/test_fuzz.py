import pytest

from scripts.fuzz import fuzz


@pytest.mark.slow
def test_damaged_files_and_values_end_in_records_or_a_plain_refusal(tmp_path):
    assert fuzz(300, 1, tmp_path) == []
