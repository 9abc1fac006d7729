"""Tests that state what the product should do, and that it does not yet pass.

Each is a strict expected failure, so whoever mends the fault must take its line out. The manual
lists those of the present detectors in docs/field-trial.md, under "What defeats it".
"""

_FAULTS = {
    "where a few tags are most of a plant, accomplices can get an honest tag named": (
        "test_a_liar_is_named_though_its_two_best_witnesses_lie_to_match[tidy-step]",
        "test_a_liar_is_named_though_its_two_best_witnesses_lie_to_match[tidy-ramp]",
        "test_a_liar_is_named_though_its_two_best_witnesses_lie_to_match[untidy-step]",
        "test_a_liar_is_named_though_its_two_best_witnesses_lie_to_match[untidy-ramp]",
        "test_two_accomplices_neither_hide_a_liar_nor_frame_an_honest_sensor",
    ),
    "of three liars among eight tags, one is named late or let go early": (
        "test_three_liars_at_once_are_all_named[tidy]",
        "test_three_liars_at_once_are_all_named[untidy]",
    ),
    "without its two best witnesses, a bias of 1.5 deviations is not named promptly": (
        "test_a_standing_fault_or_missing_tags_hide_no_lie[tidy-stuck]",
        "test_a_standing_fault_or_missing_tags_hide_no_lie[tidy-missing]",
        "test_a_standing_fault_or_missing_tags_hide_no_lie[untidy-stuck]",
        "test_a_standing_fault_or_missing_tags_hide_no_lie[untidy-missing]",
        "test_a_standing_fault_or_missing_tags_hide_no_lie[untidy-patchy]",
    ),
    "a sensor that is let go for a moment has a part of its lie in its expected reading": (
        "test_each_kind_of_lie_is_named_reconstructed_and_released[tidy-4]",
        "test_each_kind_of_lie_is_named_reconstructed_and_released[tidy-5]",
        "test_each_kind_of_lie_is_named_reconstructed_and_released[untidy-5]",
    ),
    "sensors are named in an upset, until it is recognised": (
        "test_an_upset_is_unexplained_and_blames_nobody[tidy]",
        "test_an_upset_is_unexplained_and_blames_nobody[untidy]",
    ),
    "a stuck sensor beside one tag that is never judged is taken for a frozen feed": (
        "test_a_lone_sensor_and_one_never_seen_are_unprotected_but_accepted",
    ),
    "a sensor that parts from a trusted input is only ambiguous": (
        "test_an_input_is_a_witness_and_is_never_accused",
    ),
    "a 0.2.0 bank opens no finding for this bias from its first row; the cause is not known": (
        "test_a_sensor_that_is_wrong_from_a_new_bank_s_first_row_is_dated_to_that_row[tidy]",
    ),
    "the alarm for a noisy sensor comes and goes": ("test_what_is_never_shifted[untidy-noisy]",),
}

KNOWN_FAULTS = {test: fault for fault, tests in _FAULTS.items() for test in tests}
