from ma_gym._support.files import write_text


def test_a_file_may_have_the_longest_name_that_the_system_allows(tmp_path):
    write_text(path := tmp_path / ("a" * 255), "whole")
    assert [each.read_text() for each in tmp_path.iterdir()] == [path.read_text()] == ["whole"]
