from ma_train._cli import main


def test_reproduce_draws_every_figure_and_calls_itself_a_draft(tmp_path, capsys, monkeypatch):
    # The oracle's trials would take most time.
    monkeypatch.setattr("ma_train._paper.reproduce._FEWEST_FOR_SCALE", 2)
    assert main(["reproduce", "--trials", "2", "--workers", "1", "--out", str(tmp_path)]) == 0
    assert "draft" in capsys.readouterr().out
    assert [len(list(tmp_path.glob(f"*.{suffix}"))) for suffix in ("png", "pdf", "csv")] == [8, 8, 8]
