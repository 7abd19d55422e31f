import os
import shutil

from support import ROOT, python


def test_it_runs_with_nowhere_to_keep_compiled_code(tmp_path):
    # A file where a folder should be stops even root from writing there.
    shutil.copytree(ROOT / "ma_gym", tmp_path / "ma_gym", ignore=shutil.ignore_patterns("__pycache__"))
    blocker = tmp_path / "ma_gym/_kernels/__pycache__"
    blocker.touch()
    homeless = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocker))
    code = "import ma_gym; print(ma_gym.__file__, ma_gym.project([1, 1], ma_gym.Receiver(n_antennas=2)))"
    assert (
        python("-c", code, cwd=tmp_path, env=homeless).stdout.strip()
        == f"{tmp_path}/ma_gym/__init__.py [0.75 1.25]"
    )


def test_fresh_and_cached_kernels_agree_bit_for_bit(tmp_path):
    code = "import ma_gym; print(ma_gym.AntiJamVectorEnv(300).reset(seed=0)[1]['smi_sinr_db'].tolist())"
    fresh, cached = (
        python("-c", code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).stdout for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert fresh == cached


def test_with_the_compiler_switched_off_one_line_says_why(tmp_path):
    arguments = "-m", "ma_train", "benchmark", "--agents", "ula", "--out", tmp_path
    result = python(*arguments, check=False, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert "Traceback" not in result.stderr
    assert "Unset NUMBA_DISABLE_JIT" in result.stderr.splitlines()[-1]
