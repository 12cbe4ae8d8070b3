from mse.workflows.reproduce.bundled import scenario


def test_fmsy_at_the_cliff_of_a_hockey_stick_is_capped_and_the_study_says_so():
    stick = scenario("herring_gom_hockey_stick", 2)
    (row,) = stick.references.itertuples()
    assert row.basis == "msy_capped"
    assert round(row.ssb_msy / float(stick.model.recruitment.beta), 6) == 1.4
    assert any("its FMSY is capped" in note for note in stick.notes)
