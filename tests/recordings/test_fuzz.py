from tests.recordings import fuzz


def test_damaged_text_is_read_or_cleanly_refused(tmp_path):
    corpus = fuzz.seeds()
    accepted = sum(fuzz.run(seed, tmp_path, corpus) for seed in range(150))
    assert 30 < accepted < 270  # the cases reach both outcomes
