from support import ROOT, python


def test_results_that_were_pickled_under_a_former_module_open_in_a_new_process():
    sample = ROOT / "tests/samples/results-v2.pickle"
    assert b"ma_train._suite.run" in sample.read_bytes()
    code = "import pickle, sys; print(*pickle.load(open(sys.argv[1], 'rb')))"
    printed = python("-c", code, sample).stdout
    assert "Final gain" in printed
    assert "IQM" in printed
