"""Every command sorts its words with one parser, and guards its output with one guard."""

import pytest

from mse import InputError
from mse.cli import main
from mse.results.output import NEW, RESULTS, guard
from mse.study.config.words import Words, parse


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("list output=x", "mse list has no key 'output'"),
        ("list rules", "mse list has no key 'rules'"),
        ("repeat folder stock=x", "mse repeat has no key 'stock'"),
        ("repeat folder devise=cpu", "Did you mean 'device'"),
        ("check herring_gom output=x", "mse check has no key 'output'"),
        ("check herring_gom stock=other", "takes one stock"),
        ("template herring_gom outptu=x", "Did you mean 'output'"),
        ("template herring_gom output=x fit=yes", "fit= needs true or false"),
        ("template herring_gom", "output=FOLDER"),
        ("report folder output=", "output= needs a path"),
        ("report folder config_dir=x", "unknown key 'config_dir'"),
    ],
)
def test_no_word_is_dropped(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_an_existing_path_with_an_equals_sign_is_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "seed=1").mkdir()
    words = ["seed=1", "seed=2", "output='a, b'"]
    found = parse("report", words, names="any", paths=["output"], overrides=True)
    assert found == Words(["seed=1"], {"output": "a, b"}, {}, ["seed=2"])
    assert parse("fit", ["cod", "seed=1"], names="stock", overrides=True).overrides == ["seed=1"]


def test_a_new_output_is_not_even_an_empty_folder_or_a_broken_link(tmp_path):
    assert not guard(tmp_path, RESULTS)
    (tmp_path / "empty").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "nowhere")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="left as it is"):
            guard(path, NEW, overwrite=True)
