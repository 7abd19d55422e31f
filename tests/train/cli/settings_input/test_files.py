import pytest
from hypothesis import given
from hypothesis import strategies as st

from ma_train._cli.settings_input.files import read_settings
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "data",
    [
        (ROOT / "tests/samples/settings.toml").read_bytes(),
        "My study\r\n\r\nKey;Value\r\nSNR_DB;−2,5\r\n;\r\nReward;RATE\r\nptrso.max_iterations;3".encode(
            "utf-16"
        ),
        "Étude\nsnr_db\t–2.5\nreward\trate\nptrso.max_iterations\t3".encode("cp1252"),
        '{"snr_db": "-2.5", "reward": "Rate", "parameters": {"ptrso": {"max_iterations": 3}}}'.encode(
            "utf-8-sig"
        ),
    ],
    ids=range(4),
)
def test_settings_read_alike_however_they_were_saved(tmp_path, data):
    (tmp_path / "s").write_bytes(data)
    assert read_settings(tmp_path / "s", ["snr_db", "reward"]) == {
        "snr_db": -2.5,
        "reward": "rate",
        "ptrso.max_iterations": 3,
    }


@pytest.mark.parametrize(
    "text", ["\nsnr_db 10", "\nsnr = 3", "\nlevel, in dB,3", "snr_db = 1\nsnr_db = 2", "\nsnr_db ="]
)
def test_a_wrong_settings_line_is_not_taken_for_a_title(tmp_path, text):
    (tmp_path / "s").write_text(text)
    with pytest.raises(ValueError, match="line 2, column"):
        read_settings(tmp_path / "s", ["snr_db"])


def read(folder, text):
    (folder / "s").write_text(text, "utf-8")
    return read_settings(
        folder / "s", ["env", "snr_db", "jsr_db", "aperture", "n_blocks", "max_step", "channels"]
    )


@pytest.mark.parametrize(
    "row",
    [
        "environment,MAAntiJamUplink-v0",
        "Environment ID;MAAntiJamUplink-v0",
        "task: MAAntiJamUplink-v0",
        "world MAAntiJamUplink-v0",
        '"method","ptrso"',
        "name\tptrso",
        "goal,capacty",
        "power,10 dB",
        "interference,[5,15]",
        "recording,my room.npz",
        ",aperture,4",
    ],
)
@pytest.mark.parametrize("above", ["", "My study\n\nKey,Value\n", "aperture,6\n"])
def test_a_wrong_setting_is_refused_in_any_row(tmp_path, row, above):
    with pytest.raises(ValueError, match=f"line {above.count(chr(10)) + 1}, column"):
        read(tmp_path, f"{above}{row}\nsnr_db,10")


def test_a_wrong_key_gets_the_right_one(tmp_path):
    for row, right in ("environment,MAAntiJamUplink-v0", "'env'"), ("max_steps = 5", "'n_blocks'"):
        with pytest.raises(ValueError, match=right):
            read(tmp_path, row)


@pytest.mark.parametrize(
    "title",
    [
        "Experiment 3,,",
        "Setting,Value,Comment",
        "Parameter;Wert",
        "Exported: 2031-05-01 12:30",
        '"# Study, May",',
    ],
)
def test_titles_and_headers_are_skipped(tmp_path, title):
    assert read(tmp_path, f"{title}\nsnr_db,10") == {"snr_db": 10}


@pytest.mark.parametrize("title", ["Study of May, by Ann", "Runs on MAAntiJamUplink-v0"])
def test_a_title_that_may_be_meant_to_set_something_is_skipped_with_a_warning(tmp_path, title):
    with pytest.warns(UserWarning, match=f"line 1: '{title}' is taken for a title"):
        assert read(tmp_path, f"{title}\nsnr_db,10") == {"snr_db": 10}


@pytest.mark.parametrize(
    "text",
    [
        "jsr_db,5,15",
        "jsr_db: -5,-1",
        "jsr_db;5;15",
        "jsr_db,,15",
        "aperture,4,8",
        "n_blocks;1.000",
        '{"jsr_db": 5, "jsr_db": 15}',
        '{"jsr_db": 5, "settings": {"JSR_dB": 15}}',
    ],
)
def test_a_value_with_two_readings_is_refused(tmp_path, text):
    with pytest.raises(ValueError, match=r"several cells|may be a|no number|set twice"):
        read(tmp_path, text)


def test_a_comma_is_decimal_only_between_digits(tmp_path):
    assert read(tmp_path, 'jsr_db;5,15\nsnr_db = 12,5\naperture: 4,5\nmax_step,"0,25"') == {
        "jsr_db": 5.15,
        "snr_db": 12.5,
        "aperture": 4.5,
        "max_step": 0.25,
    }
    assert read(tmp_path, "jsr_db:,5") == {"jsr_db": ",5"}  # which the environment refuses


@pytest.mark.parametrize("text", ["jsr_db\t5,15", 'jsr_db,"5,15"', "jsr_db = 5,15", '{"jsr_db": "5,15"}'])
def test_a_decimal_comma_that_could_be_a_range_still_opens_with_a_warning(tmp_path, text):
    with pytest.warns(UserWarning, match=r"read as 5.15. For a range, write \[5,15\]"):
        assert read(tmp_path, text) == {"jsr_db": 5.15}


@given(
    st.integers(-400, 400), st.integers(0, 400), st.sampled_from([",", ";", "\t", " = ", ": "]), st.booleans()
)
def test_a_range_in_brackets_is_read_under_any_separator(tmp_path_factory, low, width, separator, in_german):
    ends = [low / 4, (low + width) / 4]
    text = str(ends)
    if in_german:
        text = text.replace(",", ";").replace(".", ",")
    assert read(tmp_path_factory.getbasetemp(), f"jsr_db{separator}{text}") == {"jsr_db": ends}
