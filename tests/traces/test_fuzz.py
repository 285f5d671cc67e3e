from traces.fuzz import fuzz


def test_a_short_fuzzing_run_finds_nothing(tmp_path):
    outcomes = fuzz(tmp_path, seed=0, cases=range(150))
    assert min(outcomes["read"], outcomes["refused"]) > 15
